//! The options that every command has, and the steps that they all start with.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::progress::Progress;
use super::{Outcome, input, output, select};
use crate::error::Result;
use crate::ir::{FuncId, Program};
use crate::llvm::{Lifted, Module};
use crate::pointsto::{PointsTo, Problem, Settings};
use crate::render::{Format, Report, render};

#[derive(clap::Args)]
pub struct Common {
    /// IR, C or C++ source, what `irflow cc` or -flto built, compile_commands.json, or - for standard
    /// input; several are linked into one module
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,

    /// Nothing but this module and the C/C++ runtime will run
    #[arg(long)]
    pub whole_program: bool,

    /// Only this function
    #[arg(long, value_name = "NAME")]
    pub function: Option<String>,

    /// More flags for clang, when an input is source
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    pub cflags: Vec<String>,

    /// Leave out the files, folders or archive members whose name matches; * and ? are wildcards
    #[arg(long, value_name = "PATTERN")]
    pub exclude: Vec<input::Exclusion>,

    /// Models of your own library functions (see docs/models.md)
    #[arg(long, value_name = "FILE")]
    pub models: Vec<PathBuf>,

    /// dot and svg are for results that are graphs
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,

    /// Write the result to FILE
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Use N threads [default: one a core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,

    /// Print no notes and no progress
    #[arg(short, long)]
    pub quiet: bool,

    /// Print how long each step took
    #[arg(long)]
    pub timings: bool,
}

/// One run of a command, with its input read.
pub struct Session<'a> {
    pub options: &'a Common,
    pub progress: Progress,
    // The process is about to end, and freeing these piece by piece would take a tenth of its time.
    pub module: ManuallyDrop<RefCell<Module>>,
    pub lifted: ManuallyDrop<Lifted>,
    /// The functions that the output is about, in the module's order.
    pub functions: Vec<FuncId>,
    pub settings: Settings,
}

impl Common {
    pub fn start(&self) -> Result<Session<'_>> {
        if let Some(jobs) = self.jobs {
            // This fails only if the pool is there already, or threads are not to be had.
            _ = rayon::ThreadPoolBuilder::new().num_threads(jobs.get().min(256)).build_global();
        }
        crate::pointsto::Models::preload();
        let progress = Progress::new(self.quiet, self.timings);
        let mut settings = Settings { whole_program: self.whole_program, ..Settings::default() };
        for path in &self.models {
            settings.models.add(&path.to_string_lossy(), &input::read(path)?)?;
        }
        let module = progress.step("read", || input::load(self, &progress))?;
        let lifted = progress.step("lift", || module.lift());
        let functions = select::functions(&lifted.program, self.function.as_deref())?;
        let (module, lifted) = (ManuallyDrop::new(RefCell::new(module)), ManuallyDrop::new(lifted));
        Ok(Session { options: self, progress, module, lifted, functions, settings })
    }
}

impl Session<'_> {
    pub fn program(&self) -> &Program {
        &self.lifted.program
    }

    /// The functions that `--function` names, if it was given.
    pub fn chosen(&self) -> Option<&[FuncId]> {
        self.options.function.is_some().then_some(&self.functions)
    }

    pub fn normalize(&self) -> Problem {
        let problem = self.progress.step("normalize", || Problem::new(self.program(), &self.settings));
        if let Some(reason) = &problem.reopened {
            self.progress.note(&format!("ignoring --whole-program, because {reason}"));
        }
        problem
    }

    pub fn solve(&self) -> ManuallyDrop<PointsTo> {
        let problem = self.normalize();
        ManuallyDrop::new(self.progress.step("solve", || problem.solve()))
    }

    /// Builds the result and writes it where the options say.
    pub fn finish<R: Report>(&self, report: impl FnOnce() -> Result<R>) -> Result<Outcome> {
        let text = self.progress.step("report", || render(&report()?, self.options.format))?;
        self.progress.finish();
        output::write_text(self.options.output.as_deref(), &text).map(|()| Outcome::Success)
    }
}

//! `irflow opt`.

use std::path::{Path, PathBuf};

use super::session::Common;
use super::{Outcome, output};
use crate::analyses::Facts;
use crate::error::{Error, Result};
use crate::llvm::Encoding;
use crate::render::remarks::{Remarks, totals};
use crate::render::{Format, Names, render};
use crate::rewrite::{DEPTH, Pass, plan};

/// Fold constants and remove redundant loads
///
/// Writes bitcode if the output's name ends in .bc, and else text. The result is verified first.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  irflow opt program.bc --whole-program -o faster.bc --remarks -")]
pub struct Opt {
    #[command(flatten)]
    common: Common,

    /// The rewrites to make [default: all]
    #[arg(long, value_enum, value_delimiter = ',', value_name = "A,B")]
    passes: Vec<Pass>,

    /// Write each edit's line and reason to FILE, or - for standard output; as JSON with --format json
    /// or a name that ends in .json
    #[arg(long, value_name = "FILE")]
    remarks: Option<PathBuf>,
}

impl Opt {
    pub fn run(self) -> Result<Outcome> {
        let target = output::as_file(self.common.output.as_deref());
        self.check_outputs(target)?;
        let session = self.common.start()?;
        let (program, points_to) = (&session.lifted.program, session.solve());
        let facts = session.progress.step("mod/ref", || Facts::new(program, &points_to));
        let passes = if self.passes.is_empty() { &Pass::ALL[..] } else { &self.passes };
        let plan = session
            .progress
            .step("plan", || plan(&facts, &session.functions, passes, self.common.context.unwrap_or(DEPTH)));

        let bytes = session.progress.step("rewrite", || {
            for (function, edits) in &plan {
                session.module.borrow_mut().apply(
                    &session.lifted.handles,
                    *function,
                    edits.iter().map(|edit| edit.change),
                );
            }
            session.module.borrow().write(if has_extension(target, "bc") {
                Encoding::Bitcode
            } else {
                Encoding::Text
            })
        })?;
        session.progress.finish();
        if let Some(path) = self.remarks.as_deref() {
            let format = if has_extension(Some(path), "json") { Format::Json } else { self.common.format };
            output::write_text(Some(path), &render(&Remarks::new(&Names::new(program), &plan), format)?)?;
        }
        output::write(target, &bytes)?;
        session.progress.note(&totals(&plan));
        Ok(Outcome::Success)
    }

    fn check_outputs(&self, target: Option<&Path>) -> Result<()> {
        let Some(remarks) = self.remarks.as_deref().map(|path| output::as_file(Some(path))) else {
            return Ok(());
        };
        let is_input = remarks.is_some_and(|remarks| self.common.inputs.iter().any(|input| input == remarks));
        if remarks == target || is_input {
            return Err(Error::Usage(
                "--remarks needs a place of its own, apart from the inputs and -o".into(),
            ));
        }
        Ok(())
    }
}

fn has_extension(path: Option<&Path>, extension: &str) -> bool {
    path.and_then(Path::extension).is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

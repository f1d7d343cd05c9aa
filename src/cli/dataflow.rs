//! `irflow dataflow`.

use rayon::prelude::*;

use super::Outcome;
use super::select::At;
use super::session::Common;
use crate::analyses::constants::Constants;
use crate::analyses::{Context, Facts, loads};
use crate::dataflow::{Solution, solve};
use crate::error::Result;
use crate::render::Names;
use crate::render::cfg::FunctionGraph;
use crate::render::dataflow::{BlocksReport, LineReport};
use crate::render::values::VariableNames;

/// Run a dataflow analysis, and show its states around each block or at one line
#[derive(clap::Args)]
#[command(after_help = "Example:\n  irflow dataflow constants list.c --at 14")]
pub struct Dataflow {
    #[arg(value_enum)]
    analysis: Kind,

    #[command(flatten)]
    common: Common,

    /// The states before this line's first instruction and after its last
    #[arg(long, value_name = "[FILE:]LINE")]
    at: Option<At>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    /// Which variables always have one value
    Constants,
}

impl Dataflow {
    pub fn run(self) -> Result<Outcome> {
        let (session, Kind::Constants) = (self.common.start()?, self.analysis);
        let line = self.at.map(|at| at.find(session.program(), &session.functions)).transpose()?;
        let (program, points_to) = (session.program(), session.solve());
        let (facts, names) =
            (session.progress.step("mod/ref", || Facts::new(program, &points_to)), Names::new(program));
        if let Some(line) = line {
            let report = |solution: &Solution<Constants>, words: &VariableNames| {
                LineReport::new(&names, &line, solution, words)
            };
            return session.finish(|| Ok(constants(&names, facts.of(line.function), report)));
        }
        let graphs = session.functions.par_iter().map(|&function| {
            constants(&names, facts.of(function), |solution, words| {
                FunctionGraph::of_states(&names, function, solution, words)
            })
        });
        session.finish(|| Ok(BlocksReport { functions: graphs.collect() }))
    }
}

fn constants<T>(
    names: &Names,
    context: Context,
    show: impl FnOnce(&Solution<Constants>, &VariableNames) -> T,
) -> T {
    let (numbering, _) = loads::find(context);
    let solution = solve(Constants::new(context, &numbering), context.body);
    show(&solution, &VariableNames::new(names, context, &numbering))
}

//! `irflow callgraph`.

use super::Outcome;
use super::session::Common;
use crate::error::Result;
use crate::pointsto::call_sites;
use crate::render::Names;
use crate::render::callgraph::CallGraphReport;

/// Show direct calls, and whom each call through a pointer may reach
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  irflow callgraph main.c table.c --whole-program --format svg -o calls.svg"
)]
pub struct Callgraph {
    #[command(flatten)]
    common: Common,
}

impl Callgraph {
    pub fn run(self) -> Result<Outcome> {
        let session = self.common.start()?;
        let (program, points_to) = (session.program(), session.solve());
        session.finish(|| {
            let mut calls = call_sites(program, &points_to);
            calls.retain(|call| session.functions.binary_search(&call.site.function).is_ok());
            Ok(CallGraphReport::new(&Names::new(program), &calls))
        })
    }
}

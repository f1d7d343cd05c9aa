//! `irflow analyze`.

use super::Outcome;
use super::session::Common;
use crate::error::Result;
use crate::pointsto::{Accesses, Direction, call_sites};
use crate::render::Names;
use crate::render::summary::{Summary, Touched};

/// Solve points-to and the call graph, and summarise
///
/// With --function, it also lists what that function and its callees may read and write.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  irflow analyze program.bc --whole-program")]
pub struct Analyze {
    #[command(flatten)]
    common: Common,
}

impl Analyze {
    pub fn run(self) -> Result<Outcome> {
        let session = self.common.start()?;
        let (program, points_to) = (session.program(), session.solve());
        session.finish(|| {
            let names = Names::new(program);
            let mut summary =
                Summary::new(&names, &points_to, &call_sites(program, &points_to), &session.functions);
            summary.mod_ref = session.chosen().map(|functions| {
                let accesses =
                    [Direction::Read, Direction::Write].map(|it| Accesses::new(program, &points_to, it));
                Touched::new(&names, &points_to, &accesses, functions)
            });
            Ok(summary)
        })
    }
}

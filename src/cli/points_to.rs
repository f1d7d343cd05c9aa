//! `irflow points-to`.

use std::collections::BTreeMap;

use super::Outcome;
use super::select::{self, At};
use super::session::Common;
use crate::error::Result;
use crate::pointsto::Limits;
use crate::render::Names;
use crate::render::points_to::{Holder, PointsToReport, holders};

/// Show who may point where
#[derive(clap::Args)]
#[command(after_help = "Example:\n  irflow points-to list.c --whole-program --var head")]
pub struct PointsTo {
    #[command(flatten)]
    common: Common,

    /// Only this variable and its fields: head, main::p, or p for every function's
    #[arg(long, value_name = "NAME")]
    var: Option<String>,

    /// The facts at this line. They hold at every line alike
    #[arg(long, value_name = "[FILE:]LINE")]
    at: Option<At>,
}

impl PointsTo {
    pub fn run(self) -> Result<Outcome> {
        let mut session = self.common.start()?;
        session.settings.limits = Limits::listing();
        self.at.map(|at| at.find(session.program(), &session.functions)).transpose()?;
        let (names, points_to) = (Names::new(session.program()), session.solve());
        session.finish(|| {
            let all = holders(&names, &points_to, session.chosen());
            let chosen = if let Some(name) = &self.var { only(all, name)? } else { all };
            Ok(PointsToReport::new(&names, &points_to, chosen))
        })
    }
}

/// The holders that a name means. One that is asked for is shown even if it holds no address.
fn only(mut holders: BTreeMap<String, Holder>, name: &str) -> Result<BTreeMap<String, Holder>> {
    let is_part = |holder: &str| {
        holder.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[', '+']))
    };
    let has_exact = holders.keys().any(|holder| is_part(holder));
    let is_meant = |holder: &String| {
        let mut tails = holder.match_indices("::").map(|(at, _)| &holder[at + 2..]);
        if has_exact { is_part(holder) } else { tails.any(is_part) }
    };
    let chosen: BTreeMap<_, _> = holders.extract_if(.., |holder, _| is_meant(holder)).collect();
    if chosen.is_empty() {
        return Err(select::unknown("pointer", name, holders.into_keys()));
    }
    Ok(chosen.into_iter().map(|(name, holder)| (name, Holder { is_pointer: true, ..holder })).collect())
}

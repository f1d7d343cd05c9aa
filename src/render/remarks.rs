//! What each edit does, and why it is right.

use std::fmt;

use serde::Serialize;

use super::text::count;
use super::values::Reading;
use super::{Names, Report, Text};
use crate::ir::{Change, FuncId, Op, Replacement, Site, Value};
use crate::rewrite::{Edit, Pass, Plan};

#[derive(Serialize)]
pub struct Remarks {
    pub remarks: Vec<Remark>,
}

/// One edit that the optimiser made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Remark {
    /// The pass that made it, as `--passes` names it.
    pub pass: String,
    /// The function that was changed.
    pub function: String,
    /// `list.c:12`, if there is debug information.
    pub position: Option<String>,
    /// What was done, and why it is right.
    pub reason: String,
}

impl fmt::Display for Remark {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {} [{}]", self.position.as_ref().unwrap_or(&self.function), self.reason, self.pass)
    }
}

impl Remarks {
    pub fn new(names: &Names, plan: &Plan) -> Self {
        let remark = |function: FuncId, edit: &Edit| Remark {
            pass: edit.pass.name(),
            function: names.function(function),
            position: names.position(Site { function, inst: edit.change.inst() }),
            reason: reason(names, function, edit),
        };
        let remarks =
            plan.iter().flat_map(|(function, edits)| edits.iter().map(|edit| remark(*function, edit)));
        Self { remarks: remarks.collect() }
    }
}

/// One line on a whole plan.
pub fn totals(plan: &Plan) -> String {
    let edits = |pass| plan.iter().flat_map(|(_, edits)| edits).filter(|edit| edit.pass == pass).count();
    format!(
        "folded {} and {}, forwarded {}, removed {}",
        count(edits(Pass::Constants), "constant"),
        count(edits(Pass::Branches), "branch condition"),
        count(edits(Pass::Forwarding), "stored value"),
        count(edits(Pass::Loads), "repeated load"),
    )
}

pub fn reason(names: &Names, function: FuncId, edit: &Edit) -> String {
    let (body, inst) = (names.program.body(function), edit.change.inst());
    let at = |inst| {
        names.position(Site { function, inst }).map(|position| format!(" at {position}")).unwrap_or_default()
    };
    let source = edit.source.map(at).unwrap_or_default();
    match edit.change {
        Change::Replace { with: Replacement::Bits(bits), .. } => {
            let value = Reading::of_ir(names.program, body.insts[inst].ty).spell(bits);
            format!("folded {}: it is {value} on every path here", subject(names, Site { function, inst }))
        }
        Change::Replace { with, .. } => {
            let earlier = if let Replacement::Twin(_) = with { "an earlier load" } else { "the store" };
            format!(
                "removed {}: nothing can change it after {earlier}{source}",
                subject(names, Site { function, inst })
            )
        }
        Change::Redirect { target, .. } => {
            let first = body.blocks[target].insts.iter().map(|&inst| at(inst)).find(|at| !at.is_empty());
            format!(
                "removed a branch: it always goes to {}{}",
                names.block(function, target),
                first.unwrap_or_default()
            )
        }
    }
}

fn subject(names: &Names, site: Site) -> String {
    let own = names.value(site.function, Value::Inst(site.inst));
    match (names.loaded(site), &names.program.inst(site).op) {
        (Some(variable), _) => format!("the load of {variable}"),
        (_, Op::Load { .. }) => format!("the load {own}"),
        (_, Op::Compare { .. }) => format!("the comparison {own}"),
        _ => format!("the value {own}"),
    }
}

impl Report for Remarks {
    fn text(&self, out: &mut Text) {
        self.remarks.iter().for_each(|remark| out.row(&[&remark.to_string()]));
    }
}

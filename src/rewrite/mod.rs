//! Turns facts into edits, each with its reason. Nothing here touches LLVM.
//!
//! All edits are planned on the program as it was read. Each replaces a value by one that is equal on
//! every execution, or a branch by the jump that it always makes, so none can spoil another's facts.

use cranelift_entity::SecondaryMap;
use rayon::prelude::*;

use crate::analyses::across::Across;
use crate::analyses::constants::{Bits, Constants};
use crate::analyses::{Context, Facts, loads};
use crate::dataflow::Solution;
use crate::ir::{Block, Change, FuncId, Inst, Replacement};
use crate::lattice::Lift;
use crate::pointsto::Depth;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Pass {
    /// Replace each value that is always the same number by that number
    Constants,
    /// Turn branches that always go one way into jumps, and drop the dead blocks
    Branches,
    /// Use a stored value in place of loading it back
    Forwarding,
    /// Use an earlier load's value in place of loading it again
    Loads,
}

#[derive(Clone, Copy, Debug)]
pub struct Edit {
    pub pass: Pass,
    pub change: Change,
    /// The load or store whose value is used instead.
    pub source: Option<Inst>,
}

/// How deep constants follow calls, unless the user says.
pub const DEPTH: Depth = Depth(2);

/// The edits of each function that has any, in program order.
pub type Plan = Vec<(FuncId, Vec<Edit>)>;

impl Pass {
    pub const ALL: [Pass; 4] = [Pass::Constants, Pass::Branches, Pass::Forwarding, Pass::Loads];

    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

pub fn plan(facts: &Facts, functions: &[FuncId], passes: &[Pass], depth: Depth) -> Plan {
    let across = Across::new(facts, depth);
    let plans =
        functions.par_iter().map(|&function| (function, plan_function(facts.of(function), &across, passes)));
    plans.filter(|(_, edits)| !edits.is_empty()).collect()
}

fn plan_function(context: Context, across: &Across, passes: &[Pass]) -> Vec<Edit> {
    let body = context.body;
    // Splitting a coroutine depends on the shape that the front end gave it.
    if body.coroutine {
        return Vec::new();
    }
    let ((_, redundant), constants) = (across.loads(context.function), across.solve(context.function));
    let mut edits: Vec<Edit> =
        body.blocks.keys().flat_map(|block| fold_block(context, &constants, block)).collect();
    edits.retain(|edit| passes.contains(&edit.pass));

    let mut folded = SecondaryMap::<Inst, bool>::new();
    edits.iter().for_each(|edit| folded[edit.change.inst()] = true);
    let is_dropped = |inst: Inst| {
        passes.contains(&Pass::Branches) && constants.inflow(body.insts[inst].block) == Lift::Bottom
    };
    for &loads::Redundant { load, with, source } in redundant {
        let pass = if matches!(with, Replacement::Twin(_)) { Pass::Loads } else { Pass::Forwarding };
        if passes.contains(&pass) && !folded[load] && !is_dropped(load) {
            edits.push(Edit { pass, change: Change::Replace { inst: load, with }, source: Some(source) });
        }
    }
    edits.sort_by_key(|edit| edit.change.inst());
    edits
}

fn fold_block(context: Context, constants: &Solution<Constants>, block: Block) -> Vec<Edit> {
    let (known, last) = constants.known_in(block);
    let fold = |(inst, Bits(bits))| Edit {
        pass: Pass::Constants,
        change: Change::Replace { inst, with: Replacement::Bits(bits) },
        source: None,
    };
    let mut edits: Vec<Edit> = known.into_iter().map(fold).collect();
    if let Lift::Value(known) = last
        && let Some(target) = constants.analysis.only_successor(&known, block)
    {
        let change = Change::Redirect { terminator: context.body.terminator(block), target };
        edits.push(Edit { pass: Pass::Branches, change, source: None });
    }
    edits
}

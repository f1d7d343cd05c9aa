//! Probes for constants, dead blocks and redundant loads.

use super::{Claim, Watch};
use crate::analyses::constants::{Bits, Constants};
use crate::analyses::{Context, loads};
use crate::dataflow::{Solution, solve};
use crate::ir::{Argument, Block, Position, Replacement, Value};
use crate::lattice::Lift;

pub(super) fn watch(context: Context, watch: &mut Watch) {
    let (numbering, redundant) = loads::find(context);
    for loads::Redundant { load, with, source } in redundant {
        let expected = match with {
            Replacement::Bits(bits) => Argument::Bits(bits),
            Replacement::Value(value) => Argument::Value(value),
            Replacement::Twin(earlier) => Argument::Value(Value::Inst(earlier)),
        };
        let probe = watch.claim(load, Claim::Redundant(source));
        watch.show(probe, Position::After(load), "equal", [Argument::Value(Value::Inst(load)), expected]);
    }
    let constants = solve(Constants::new(context, &numbering), context.body);
    for &block in context.body.cfg.reverse_postorder() {
        match constants.inflow(block) {
            Lift::Bottom => watch_dead(context, &constants, block, watch),
            Lift::Value(_) => watch_constants(&constants, block, watch),
        }
    }
}

fn watch_constants(constants: &Solution<Constants>, block: Block, watch: &mut Watch) {
    for (inst, Bits(bits)) in constants.known_in(block).0 {
        let probe = watch.claim(inst, Claim::Constant(bits));
        watch.show(
            probe,
            Position::After(inst),
            "equal",
            [Argument::Value(Value::Inst(inst)), Argument::Bits(bits)],
        );
    }
}

/// The claim is exercised when a branch that could have led to the block runs.
fn watch_dead(context: Context, constants: &Solution<Constants>, block: Block, watch: &mut Watch) {
    let body = context.body;
    let located = body.blocks[block].insts.iter().copied().find(|&inst| body.insts[inst].location.is_some());
    let probe = watch.claim(located.unwrap_or(body.terminator(block)), Claim::Dead(block));
    watch.show(probe, Position::Start(block), "equal", [1, 0].map(Argument::Number));
    for &branch in
        body.cfg.predecessors(block).iter().filter(|&&from| *constants.inflow(from) != Lift::Bottom)
    {
        watch.show(probe, Position::Before(body.terminator(branch)), "equal", [0, 0].map(Argument::Number));
    }
}

//! Live variables: those that some path may read before it overwrites them. Backward, may.

use super::Context;
use super::variables::{Home, Variables};
use crate::dataflow::{Analysis, Direction};
use crate::ir::{Block, Inst, Op};
use crate::lattice::Powerset;

pub struct Liveness<'a> {
    context: Context<'a>,
    pub variables: &'a Variables,
    /// A call may jump back into the function, along an edge that the CFG lacks.
    jumps_back: bool,
}

impl<'a> Liveness<'a> {
    pub fn new(context: Context<'a>, variables: &'a Variables) -> Self {
        Self { context, variables, jumps_back: context.body.calls_returning_twice() }
    }
}

impl Analysis for Liveness<'_> {
    type State = Powerset;

    const DIRECTION: Direction = Direction::Backward;

    fn bottom(&self) -> Powerset {
        Powerset::empty(self.variables.homes.len())
    }

    fn boundary(&self) -> Powerset {
        Powerset::of(self.variables.homes.len(), self.variables.globals.iter().copied())
    }

    fn transfer(&self, live: &mut Powerset, inst: Inst) {
        self.variables.defines(inst).into_iter().for_each(|variable| live.remove(variable));
        self.variables.may_read(inst).iter().for_each(|&variable| live.insert(variable));
        // Such a call may throw or jump, which is one more way to leave the function.
        if matches!(self.context.body.insts[inst].op, Op::Call(_)) && self.context.is_barrier(inst) {
            let in_memory = |&index: &usize| matches!(self.variables.homes[index], Home::Object(_));
            let all = (0..if self.jumps_back { self.variables.homes.len() } else { 0 }).filter(in_memory);
            self.variables.globals.iter().copied().chain(all).for_each(|variable| live.insert(variable));
        }
    }

    fn cross(&self, live: &mut Powerset, from: Block, to: Block) {
        let body = self.context.body;
        let arriving =
            body.phis(to).flat_map(|phi| body.insts[phi].op.incoming()).filter(|&(block, _)| block == from);
        arriving
            .filter_map(|(_, value)| self.variables.index(Home::Value(value?)))
            .for_each(|it| live.insert(it));
    }
}

//! Very busy expressions: those that every path to an exit computes before their operands change.
//! Backward, must.

use super::expressions::Expressions;
use crate::dataflow::{Analysis, Direction};
use crate::ir::Inst;
use crate::lattice::{Dual, Powerset};

pub struct Busy<'a>(pub &'a Expressions);

impl Analysis for Busy<'_> {
    type State = Dual<Powerset>;

    const DIRECTION: Direction = Direction::Backward;

    fn bottom(&self) -> Self::State {
        Dual(self.0.all())
    }

    fn boundary(&self) -> Self::State {
        Dual(self.0.none())
    }

    fn transfer(&self, Dual(busy): &mut Self::State, inst: Inst) {
        self.0.kill(busy, inst);
        self.0.computed_by(inst).into_iter().for_each(|expression| busy.insert(expression));
    }
}

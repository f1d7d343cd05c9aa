//! The monotone framework: one worklist solver for both directions. It knows no particular analysis.

mod solver;

pub use solver::{Solution, solve};

use crate::ir::{Block, Inst};
use crate::lattice::Lattice;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// A dataflow problem over one function. `transfer` and `cross` must be monotone.
pub trait Analysis {
    type State: Lattice;

    const DIRECTION: Direction;

    /// The least state.
    fn bottom(&self) -> Self::State;

    /// The state on entry, or for a backward analysis at each exit.
    fn boundary(&self) -> Self::State;

    /// Carries a state over one instruction, in the analysis's direction.
    fn transfer(&self, state: &mut Self::State, inst: Inst);

    /// Carries it over the edge that control takes from `from` to `to`. Phis happen here.
    fn cross(&self, _state: &mut Self::State, _from: Block, _to: Block) {}
}

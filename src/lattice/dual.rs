//! A lattice upside down.

use super::{Finite, Lattice, Meet};

/// `L` with its order reversed. A "must" analysis joins by intersection, so it runs on `Dual<Powerset>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Dual<L>(pub L);

impl<L: Meet> Lattice for Dual<L> {
    fn join(&mut self, other: &Self) -> bool {
        self.0.meet(&other.0)
    }
}

impl<L: Meet> Meet for Dual<L> {
    fn meet(&mut self, other: &Self) -> bool {
        self.0.join(&other.0)
    }
}

impl<L: Finite + Meet> Finite for Dual<L> {
    type Shape = L::Shape;

    fn height(shape: &L::Shape) -> usize {
        L::height(shape)
    }

    fn count(shape: &L::Shape) -> usize {
        L::count(shape)
    }

    fn elements(shape: &L::Shape) -> Vec<Self> {
        L::elements(shape).into_iter().rev().map(Dual).collect()
    }

    fn label(&self, shape: &L::Shape) -> String {
        self.0.label(shape)
    }
}

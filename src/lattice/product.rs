//! Pairs, ordered part by part.

use super::{Finite, Lattice, Meet};

impl<A: Lattice, B: Lattice> Lattice for (A, B) {
    fn join(&mut self, other: &Self) -> bool {
        self.0.join(&other.0) | self.1.join(&other.1)
    }
}

impl<A: Meet, B: Meet> Meet for (A, B) {
    fn meet(&mut self, other: &Self) -> bool {
        self.0.meet(&other.0) | self.1.meet(&other.1)
    }
}

impl<A: Finite, B: Finite> Finite for (A, B) {
    type Shape = (A::Shape, B::Shape);

    fn height((a, b): &Self::Shape) -> usize {
        A::height(a).saturating_add(B::height(b))
    }

    fn count((a, b): &Self::Shape) -> usize {
        A::count(a).saturating_mul(B::count(b))
    }

    fn elements((a, b): &Self::Shape) -> Vec<Self> {
        let pairs = |first: A| B::elements(b).into_iter().map(move |second| (first.clone(), second));
        A::elements(a).into_iter().flat_map(pairs).collect()
    }

    fn label(&self, (a, b): &Self::Shape) -> String {
        format!("({}, {})", self.0.label(a), self.1.label(b))
    }
}

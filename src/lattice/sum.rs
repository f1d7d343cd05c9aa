//! Two lattices side by side.

use super::{Finite, Lattice, Meet, replace};

/// An element of `A` or of `B`. The two are unrelated, and lie between a new bottom and a new top.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sum<A, B> {
    /// Below both.
    Bottom,
    /// An element of `A`.
    Left(A),
    /// An element of `B`.
    Right(B),
    /// Above both.
    Top,
}

impl<A: Lattice, B: Lattice> Lattice for Sum<A, B> {
    fn join(&mut self, other: &Self) -> bool {
        match (&mut *self, other) {
            (_, Sum::Bottom) => false,
            (Sum::Bottom, _) => replace(self, other.clone()),
            (Sum::Left(own), Sum::Left(other)) => own.join(other),
            (Sum::Right(own), Sum::Right(other)) => own.join(other),
            _ => replace(self, Sum::Top),
        }
    }
}

impl<A: Meet, B: Meet> Meet for Sum<A, B> {
    fn meet(&mut self, other: &Self) -> bool {
        match (&mut *self, other) {
            (_, Sum::Top) => false,
            (Sum::Top, _) => replace(self, other.clone()),
            (Sum::Left(own), Sum::Left(other)) => own.meet(other),
            (Sum::Right(own), Sum::Right(other)) => own.meet(other),
            _ => replace(self, Sum::Bottom),
        }
    }
}

impl<A: Finite, B: Finite> Finite for Sum<A, B> {
    type Shape = (A::Shape, B::Shape);

    fn height((a, b): &Self::Shape) -> usize {
        A::height(a).max(B::height(b)).saturating_add(2)
    }

    fn count((a, b): &Self::Shape) -> usize {
        A::count(a).saturating_add(B::count(b)).saturating_add(2)
    }

    fn elements((a, b): &Self::Shape) -> Vec<Self> {
        let sides =
            A::elements(a).into_iter().map(Sum::Left).chain(B::elements(b).into_iter().map(Sum::Right));
        [Sum::Bottom].into_iter().chain(sides).chain([Sum::Top]).collect()
    }

    fn label(&self, (a, b): &Self::Shape) -> String {
        match self {
            Sum::Bottom => "⊥".into(),
            Sum::Left(element) => element.label(a),
            Sum::Right(element) => element.label(b),
            Sum::Top => "⊤".into(),
        }
    }
}

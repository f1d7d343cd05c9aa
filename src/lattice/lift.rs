//! A lattice with a new bottom.

use super::{Finite, Lattice, Meet, replace};

/// `L`, and below it a value that usually means "no execution gets here".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Lift<L> {
    /// Below all of `L`.
    #[default]
    Bottom,
    /// A value of `L`.
    Value(L),
}

impl<L> Lift<L> {
    /// `None` for bottom.
    pub fn value(&self) -> Option<&L> {
        if let Lift::Value(value) = self { Some(value) } else { None }
    }
}

impl<L: Lattice> Lattice for Lift<L> {
    fn join(&mut self, other: &Self) -> bool {
        match (&mut *self, other) {
            (_, Lift::Bottom) => false,
            (Lift::Value(own), Lift::Value(other)) => own.join(other),
            (Lift::Bottom, _) => replace(self, other.clone()),
        }
    }
}

impl<L: Meet> Meet for Lift<L> {
    fn meet(&mut self, other: &Self) -> bool {
        match (&mut *self, other) {
            (Lift::Value(own), Lift::Value(other)) => own.meet(other),
            _ => replace(self, Lift::Bottom),
        }
    }
}

impl<L: Finite> Finite for Lift<L> {
    type Shape = L::Shape;

    fn height(shape: &L::Shape) -> usize {
        L::height(shape) + 1
    }

    fn count(shape: &L::Shape) -> usize {
        L::count(shape).saturating_add(1)
    }

    fn elements(shape: &L::Shape) -> Vec<Self> {
        [Lift::Bottom].into_iter().chain(L::elements(shape).into_iter().map(Lift::Value)).collect()
    }

    fn label(&self, shape: &L::Shape) -> String {
        self.value().map_or("⊥".into(), |value| value.label(shape))
    }
}

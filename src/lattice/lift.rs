//! A lattice with a new bottom.

use super::Lattice;

/// `L`, and below it a value that usually means "no execution gets here".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lift<L> {
    /// Below all of `L`.
    Bottom,
    /// A value of `L`.
    Value(L),
}

impl<L: Lattice> Lattice for Lift<L> {
    fn join(&mut self, other: &Self) -> bool {
        match (&mut *self, other) {
            (_, Lift::Bottom) => false,
            (Lift::Value(own), Lift::Value(other)) => own.join(other),
            (Lift::Bottom, _) => {
                *self = other.clone();
                true
            }
        }
    }
}

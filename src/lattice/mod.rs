//! Lattices that compose. They know nothing of programs.
//!
//! | Block | Elements | Height |
//! | --- | --- | --- |
//! | [`Flat<T>`] | Bottom, the values side by side, top | 2 |
//! | [`Powerset`] | The subsets of `n` things | `n` |
//! | [`Lift<L>`] | A new bottom under `L` | one more |
//! | [`Dual<L>`] | `L` upside down | the same |
//! | `(A, B)` | Pairs | the sum |
//! | [`Sum<A, B>`] | `A` and `B` side by side, between a new bottom and top | two more than the larger |
//! | [`Map<K, L>`] | An element of `L` for each of `n` keys | `n` times `L`'s |

mod agreed;
mod dual;
mod flat;
mod lift;
mod map;
mod powerset;
mod product;
mod sum;
#[cfg(test)]
mod tests;

use std::hash::Hash;

pub(crate) use agreed::Agreed;
pub use dual::Dual;
pub use flat::Flat;
pub use lift::Lift;
pub use map::Map;
pub use powerset::Powerset;
pub use sum::Sum;

/// Values ordered by how much they allow: the higher, the less is known.
pub trait Lattice: Clone + Eq + Hash {
    /// Raises `self` to the least value that is at least as high as both. Returns whether it changed.
    fn join(&mut self, other: &Self) -> bool;

    /// `self ⊑ other`.
    fn is_below(&self, other: &Self) -> bool {
        !other.clone().join(self)
    }
}

/// A lattice that can be turned upside down.
pub trait Meet: Lattice {
    /// Lowers `self` to the greatest value that is at most as high as both. Returns whether it changed.
    fn meet(&mut self, other: &Self) -> bool;
}

/// A lattice that can be measured and drawn.
pub trait Finite: Lattice {
    /// What the type leaves open, such as the things that a powerset is over.
    type Shape;

    /// The steps in the longest rising chain, which bounds how often a state can change.
    fn height(shape: &Self::Shape) -> usize;

    /// How many elements there are; `usize::MAX` if more.
    fn count(shape: &Self::Shape) -> usize;

    /// All the elements. Ask [`Finite::count`] first.
    fn elements(shape: &Self::Shape) -> Vec<Self>;

    /// The element in words.
    fn label(&self, shape: &Self::Shape) -> String;
}

/// Returns whether that was a change.
fn replace<L: Eq>(place: &mut L, value: L) -> bool {
    std::mem::replace(place, value) != *place
}

//! Sets of small numbers, ordered by inclusion.

use std::fmt;
use std::ops::Range;

use bitvec::boxed::BitBox;
use bitvec::{bitbox, order::Lsb0};

use super::{Finite, Lattice, Meet};

/// A subset of `0..size`. Sets that meet must have the same size.
#[derive(Clone)]
pub struct Powerset(BitBox<usize, Lsb0>);

impl Powerset {
    /// The bottom.
    pub fn empty(size: usize) -> Self {
        Self(bitbox![0; size])
    }

    /// The top.
    pub fn full(size: usize) -> Self {
        let mut set = Self::empty(size);
        set.0.fill(true);
        set
    }

    /// # Panics
    /// If a member is not below `size`.
    pub fn of(size: usize, members: impl IntoIterator<Item = usize>) -> Self {
        let mut set = Self::empty(size);
        members.into_iter().for_each(|member| set.insert(member));
        set
    }

    /// # Panics
    /// If `member` is not below the size.
    pub fn insert(&mut self, member: usize) {
        self.0.set(member, true);
    }

    /// # Panics
    /// If `member` is not below the size.
    pub fn remove(&mut self, member: usize) {
        self.0.set(member, false);
    }

    /// Removes all that `other` has.
    pub fn subtract(&mut self, other: &Self) {
        self.combine(other, |own, other| own & !other);
    }

    /// False for a number that is not below the size.
    pub fn contains(&self, member: usize) -> bool {
        self.0.get(member).is_some_and(|bit| *bit)
    }

    /// In rising order.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter_ones()
    }

    pub(crate) fn remove_range(&mut self, members: Range<usize>) {
        self.0[members].fill(false);
    }

    pub(crate) fn within(&self, members: Range<usize>) -> impl Iterator<Item = usize> {
        let start = members.start;
        self.0[members].iter_ones().map(move |member| start + member)
    }

    /// On whole words, so that the loop vectorises. The bits past the end stay 0.
    fn combine(&mut self, other: &Self, with: impl Fn(usize, usize) -> usize) -> bool {
        let pairs = self.0.as_raw_mut_slice().iter_mut().zip(other.0.as_raw_slice());
        pairs.fold(0, |changes, (own, &other)| changes | (std::mem::replace(own, with(*own, other)) ^ *own))
            != 0
    }
}

impl PartialEq for Powerset {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_raw_slice() == other.0.as_raw_slice()
    }
}

impl Eq for Powerset {}

impl std::hash::Hash for Powerset {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.0.as_raw_slice().hash(hasher);
    }
}

impl fmt::Debug for Powerset {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_set().entries(self.iter()).finish()
    }
}

impl Lattice for Powerset {
    fn join(&mut self, other: &Self) -> bool {
        self.combine(other, |own, other| own | other)
    }
}

impl Meet for Powerset {
    fn meet(&mut self, other: &Self) -> bool {
        self.combine(other, |own, other| own & other)
    }
}

impl Finite for Powerset {
    /// The name of each member.
    type Shape = Vec<String>;

    fn height(names: &Vec<String>) -> usize {
        names.len()
    }

    fn count(names: &Vec<String>) -> usize {
        names.iter().fold(1, |count, _| count.saturating_mul(2))
    }

    fn elements(names: &Vec<String>) -> Vec<Self> {
        let subset =
            |bits: usize| Self::of(names.len(), (0..names.len()).filter(|member| bits >> member & 1 == 1));
        (0..Self::count(names)).map(subset).collect()
    }

    fn label(&self, names: &Vec<String>) -> String {
        format!("{{{}}}", self.iter().map(|member| names[member].as_str()).collect::<Vec<_>>().join(", "))
    }
}

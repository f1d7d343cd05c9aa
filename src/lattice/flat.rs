//! The flat lattice.

use std::fmt::Display;
use std::hash::Hash;

use super::{Finite, Lattice, Meet, replace};

/// Values that are unrelated to each other, between a bottom and a top.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Flat<T> {
    /// No value yet.
    #[default]
    Bottom,
    /// This value and no other.
    Value(T),
    /// Any value.
    Top,
}

impl<T: Clone + Eq + Hash> Lattice for Flat<T> {
    fn join(&mut self, other: &Self) -> bool {
        match (&*self, other) {
            (_, Flat::Bottom) => false,
            (Flat::Bottom, _) => replace(self, other.clone()),
            _ => self != other && replace(self, Flat::Top),
        }
    }
}

impl<T: Clone + Eq + Hash> Meet for Flat<T> {
    fn meet(&mut self, other: &Self) -> bool {
        match (&*self, other) {
            (_, Flat::Top) => false,
            (Flat::Top, _) => replace(self, other.clone()),
            _ => self != other && replace(self, Flat::Bottom),
        }
    }
}

impl<T: Clone + Eq + Hash + Display> Finite for Flat<T> {
    /// The values, each once. For the height of an infinite one, any will do.
    type Shape = Vec<T>;

    fn height(values: &Vec<T>) -> usize {
        1 + usize::from(!values.is_empty())
    }

    fn count(values: &Vec<T>) -> usize {
        values.len() + 2
    }

    fn elements(values: &Vec<T>) -> Vec<Self> {
        [Flat::Bottom].into_iter().chain(values.iter().cloned().map(Flat::Value)).chain([Flat::Top]).collect()
    }

    fn label(&self, _: &Vec<T>) -> String {
        match self {
            Flat::Bottom => "bottom".into(),
            Flat::Value(value) => value.to_string(),
            Flat::Top => "top".into(),
        }
    }
}

//! Maps into a lattice.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::hash::Hash;

use super::{Finite, Lattice, Meet};

/// An element of `L` for each key, ordered key by key. Maps that meet must have the same keys.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Map<K, L>(BTreeMap<K, L>);

impl<K: Ord, L: Clone> Map<K, L> {
    /// The same value for every key.
    pub fn uniform(keys: impl IntoIterator<Item = K>, value: L) -> Self {
        Self(keys.into_iter().map(|key| (key, value.clone())).collect())
    }

    /// `None` if the map is not over this key.
    pub fn get(&self, key: &K) -> Option<&L> {
        self.0.get(key)
    }

    /// Does nothing if the map is not over this key.
    pub fn set(&mut self, key: &K, value: L) {
        if let Some(place) = self.0.get_mut(key) {
            *place = value;
        }
    }

    /// By rising key.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &L)> {
        self.0.iter()
    }

    fn combine(&mut self, other: &Self, with: fn(&mut L, &L) -> bool) -> bool {
        self.0
            .values_mut()
            .zip(other.0.values())
            .fold(false, |changed, (own, other)| with(own, other) | changed)
    }
}

impl<K: Ord + Clone + Hash, L: Lattice> Lattice for Map<K, L> {
    fn join(&mut self, other: &Self) -> bool {
        self.combine(other, L::join)
    }
}

impl<K: Ord + Clone + Hash, L: Meet> Meet for Map<K, L> {
    fn meet(&mut self, other: &Self) -> bool {
        self.combine(other, L::meet)
    }
}

impl<K: Ord + Clone + Hash + Display, L: Finite> Finite for Map<K, L> {
    /// The keys, each once.
    type Shape = (Vec<K>, L::Shape);

    fn height((keys, values): &Self::Shape) -> usize {
        keys.len().saturating_mul(L::height(values))
    }

    fn count((keys, values): &Self::Shape) -> usize {
        keys.iter().fold(1, |count, _| count.saturating_mul(L::count(values)))
    }

    fn elements((keys, values): &Self::Shape) -> Vec<Self> {
        let extend = |maps: Vec<Self>, key: &K| {
            let with =
                |map: &Self, value| Self(map.0.clone().into_iter().chain([(key.clone(), value)]).collect());
            maps.iter()
                .flat_map(|map| L::elements(values).into_iter().map(move |value| with(map, value)))
                .collect()
        };
        keys.iter().fold(vec![Self(BTreeMap::new())], extend)
    }

    fn label(&self, (_, values): &Self::Shape) -> String {
        self.iter()
            .map(|(key, value)| format!("{key} = {}", value.label(values)))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

//! A map that keeps what all paths agree on.

use std::hash::Hash;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use super::Lattice;

/// A map into a flat lattice. A key that is missing is at top, so only what is known takes room, and
/// the states of neighbouring blocks share most of that.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agreed<K: Ord, V>(OrdMap<K, V>);

impl<K: Ord, V> Default for Agreed<K, V> {
    fn default() -> Self {
        Self(OrdMap::new())
    }
}

impl<K: Ord + Clone, V: PartialEq + Clone> Agreed<K, V> {
    pub fn get(&self, key: &K) -> Option<&V> {
        self.0.get(key)
    }

    /// `None` is top.
    pub fn set(&mut self, key: K, value: Option<V>) {
        match value {
            _ if self.get(&key) == value.as_ref() => {}
            Some(value) => drop(self.0.insert(key, value)),
            None => drop(self.0.remove(&key)),
        }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&K) -> bool) {
        let gone: Vec<K> = self.0.keys().filter(|key| !keep(key)).cloned().collect();
        gone.into_iter().for_each(|key| self.set(key, None));
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// By rising key, from this one on.
    pub fn from(&self, first: K) -> impl Iterator<Item = (&K, &V)> {
        self.0.range(first..)
    }

    /// By rising key.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.0.iter()
    }
}

impl<K: Ord + Clone + Hash, V: Eq + Clone + Hash> Lattice for Agreed<K, V> {
    fn join(&mut self, other: &Self) -> bool {
        let disputed = self.0.diff(&other.0).filter_map(|difference| match difference {
            DiffItem::Remove(key, _) | DiffItem::Update { old: (key, _), .. } => Some(key.clone()),
            DiffItem::Add(..) => None,
        });
        let disputed: Vec<K> = disputed.collect();
        disputed.iter().for_each(|key| drop(self.0.remove(key)));
        !disputed.is_empty()
    }
}

//! A map that keeps what all paths agree on.

use super::Lattice;

/// A map into a flat lattice. A key that is missing is at top, so only what is known takes room.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agreed<K, V> {
    /// By rising key.
    entries: Vec<(K, V)>,
}

impl<K, V> Default for Agreed<K, V> {
    fn default() -> Self {
        Self { entries: Vec::new() }
    }
}

impl<K: Ord, V> Agreed<K, V> {
    pub fn get(&self, key: &K) -> Option<&V> {
        self.find(key).ok().map(|index| &self.entries[index].1)
    }

    /// `None` is top.
    pub fn set(&mut self, key: K, value: Option<V>) {
        match (self.find(&key), value) {
            (Ok(index), Some(value)) => self.entries[index].1 = value,
            (Err(index), Some(value)) => self.entries.insert(index, (key, value)),
            (Ok(index), None) => drop(self.entries.remove(index)),
            (Err(_), None) => {}
        }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&K) -> bool) {
        self.entries.retain(|(key, _)| keep(key));
    }

    pub fn entries(&self) -> &[(K, V)] {
        &self.entries
    }

    fn find(&self, key: &K) -> Result<usize, usize> {
        self.entries.binary_search_by(|(own, _)| own.cmp(key))
    }
}

impl<K: Ord + Clone, V: PartialEq + Clone> Lattice for Agreed<K, V> {
    fn join(&mut self, other: &Self) -> bool {
        let (before, mut others) = (self.entries.len(), other.entries.iter().peekable());
        self.entries.retain(|entry| {
            while others.next_if(|(key, _)| *key < entry.0).is_some() {}
            others.peek() == Some(&entry)
        });
        self.entries.len() < before
    }
}

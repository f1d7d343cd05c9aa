//! Lattices. They know nothing of programs.

mod agreed;
mod lift;

pub use agreed::Agreed;
pub use lift::Lift;

/// Values ordered by how much they allow: the higher, the less is known.
pub trait Lattice: Clone + PartialEq {
    /// Raises `self` to the least value that is at least as high as both. Returns whether it changed.
    fn join(&mut self, other: &Self) -> bool;
}

impl<A: Lattice, B: Lattice> Lattice for (A, B) {
    fn join(&mut self, other: &Self) -> bool {
        self.0.join(&other.0) | self.1.join(&other.1)
    }
}

#[cfg(test)]
mod tests {
    use std::fmt::Debug;

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn joined<L: Lattice>(a: &L, b: &L) -> L {
        let mut result = a.clone();
        assert_eq!(result.join(b), result != *a, "join must report change");
        result
    }

    fn check_laws<L: Lattice + Debug>([a, b, c]: &[L; 3]) {
        assert_eq!(joined(a, a), *a);
        assert_eq!(joined(a, b), joined(b, a));
        assert_eq!(joined(&joined(a, b), c), joined(a, &joined(b, c)));
    }

    fn maps() -> impl Strategy<Value = Agreed<u8, bool>> + Clone {
        vec((0..4u8, proptest::option::of(any::<bool>())), 0..8).prop_map(|writes| {
            let mut map = Agreed::default();
            writes.into_iter().for_each(|(key, value)| map.set(key, value));
            map
        })
    }

    fn lifted_pairs() -> impl Strategy<Value = Lift<(Agreed<u8, bool>, Agreed<u8, bool>)>> {
        proptest::option::of((maps(), maps())).prop_map(|pair| pair.map_or(Lift::Bottom, Lift::Value))
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn maps_obey_the_laws(values in [maps(), maps(), maps()]) {
            check_laws(&values);
            prop_assert_eq!(joined(&values[0], &Agreed::default()), Agreed::default());
        }

        #[test]
        fn large_maps_that_share_entries_keep_what_they_agree_on(changes in vec((0..2usize, 0..2000u32, any::<Option<bool>>()), 0..60)) {
            let mut base = Agreed::default();
            (0..2000).step_by(2).for_each(|key| base.set(key, Some(true)));
            let mut sides = [base.clone(), base];
            changes.into_iter().for_each(|(side, key, value)| sides[side].set(key, value));
            let join = joined(&sides[0], &sides[1]);
            let agreed = sides[0].iter().filter(|&(key, value)| sides[1].get(key) == Some(value));
            prop_assert!(join.iter().eq(agreed));
        }

        #[test]
        fn lifted_pairs_obey_the_laws(values in [lifted_pairs(), lifted_pairs(), lifted_pairs()]) {
            check_laws(&values);
            prop_assert_eq!(&joined(&Lift::Bottom, &values[0]), &values[0]);
        }
    }
}

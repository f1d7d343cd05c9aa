//! Checks that a lattice and an analysis are what the solver takes them for.
//!
//! Each tries all combinations of the states that it is given, so it can refute a law but not prove it.

use std::fmt::Debug;

use super::{Analysis, Direction, over_edge};
use crate::ir::Body;
use crate::lattice::Lattice;

/// A law that does not hold, and the states that show it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{law}: {witness}")]
#[non_exhaustive]
pub struct Broken {
    /// Such as `join is not commutative`.
    pub law: &'static str,
    /// The states, and for a transfer function its instruction or edge.
    pub witness: String,
}

fn joined<L: Lattice>(a: &L, b: &L) -> L {
    let mut result = a.clone();
    result.join(b);
    result
}

fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items.iter().flat_map(move |a| items.iter().map(move |b| (a, b)))
}

fn require(holds: bool, law: &'static str, witness: impl Debug) -> Result<(), Broken> {
    if holds { Ok(()) } else { Err(Broken { law, witness: format!("{witness:?}") }) }
}

/// Join is idempotent, commutative and associative, and says whether it changed its state.
pub fn lattice<L: Lattice + Debug>(elements: &[L]) -> Result<(), Broken> {
    for (a, b) in pairs(elements) {
        let both = joined(a, b);
        require(a != b || both == *a, "join is not idempotent", a)?;
        require(both == joined(b, a), "join is not commutative", (a, b))?;
        require(a.clone().join(b) == (both != *a), "join misreports a change", (a, b))?;
        for c in elements {
            require(joined(&both, c) == joined(a, &joined(b, c)), "join is not associative", (a, b, c))?;
        }
    }
    Ok(())
}

/// `f(a) ⊑ f(a ⊔ b)`, for every instruction and edge.
pub fn monotone<A: Analysis<State: Debug>>(
    analysis: &A,
    body: &Body,
    states: &[A::State],
) -> Result<(), Broken> {
    for_all(analysis, body, states, "a transfer function is not monotone", |of_a, _, of_both| {
        of_a.is_below(of_both)
    })
}

/// `f(a) ⊔ f(b) = f(a ⊔ b)`. Where that holds, the fixpoint is the join over all paths.
pub fn distributive<A: Analysis<State: Debug>>(
    analysis: &A,
    body: &Body,
    states: &[A::State],
) -> Result<(), Broken> {
    for_all(analysis, body, states, "a transfer function is not distributive", |a, b, both| {
        joined(a, b) == *both
    })
}

fn for_all<A: Analysis<State: Debug>>(
    analysis: &A,
    body: &Body,
    states: &[A::State],
    law: &'static str,
    holds: impl Fn(&A::State, &A::State, &A::State) -> bool,
) -> Result<(), Broken> {
    let check = |place: &dyn Debug, function: &dyn Fn(A::State) -> A::State| {
        pairs(states).try_for_each(|(a, b)| {
            require(
                holds(&function(a.clone()), &function(b.clone()), &function(joined(a, b))),
                law,
                (place, a, b),
            )
        })
    };
    for &block in body.cfg.reverse_postorder() {
        for inst in Direction::Forward.insts(body, block) {
            check(&inst, &|mut state| {
                analysis.transfer(&mut state, inst);
                state
            })?;
        }
        for &next in A::DIRECTION.onward(body, block) {
            check(&A::DIRECTION.edge(block, next), &|state| over_edge(analysis, block, next, state))?;
        }
    }
    Ok(())
}

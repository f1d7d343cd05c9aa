//! The worklist algorithm. It stores one state a block, and replays the rest when asked.

use bitvec::bitvec;
use cranelift_entity::{EntityRef, PrimaryMap};

use super::{Analysis, Direction};
use crate::ir::{Block, Body, Inst};
use crate::lattice::Lattice;

/// The least fixpoint.
pub struct Solution<'a, A: Analysis> {
    pub analysis: A,
    body: &'a Body,
    /// The state that flows into each block: at its start going forward, at its end going backward.
    inflows: PrimaryMap<Block, A::State>,
}

pub fn solve<A: Analysis>(analysis: A, body: &Body) -> Solution<'_, A> {
    let (cfg, forward) = (&body.cfg, A::DIRECTION == Direction::Forward);
    let order = cfg.reverse_postorder();
    let turned = |rank: usize| if forward { rank } else { order.len() - 1 - rank };
    let is_boundary = |block: Block| match A::DIRECTION {
        Direction::Forward => block.index() == 0,
        Direction::Backward => cfg.is_reachable(block) && cfg.successors(block).is_empty(),
    };
    let start = |block| if is_boundary(block) { analysis.boundary() } else { analysis.bottom() };
    let mut solution = Solution { inflows: body.blocks.keys().map(start).collect(), analysis, body };

    // Sweeping in order settles a loop nest in as many rounds as it is deep.
    let (mut queued, mut next) = (bitvec![1; order.len()], 0);
    while let Some(position) =
        queued[next..].first_one().map(|ahead| next + ahead).or_else(|| queued.first_one())
    {
        queued.set(position, false);
        next = position + 1;
        let block = order[turned(position)];
        let outflow = solution.replay(block, |_, _| {});
        for &neighbour in if forward { cfg.successors(block) } else { cfg.predecessors(block) } {
            let (mut state, (from, to)) =
                (outflow.clone(), if forward { (block, neighbour) } else { (neighbour, block) });
            solution.analysis.cross(&mut state, from, to);
            if solution.inflows[neighbour].join(&state) {
                queued.set(
                    turned(cfg.rank(neighbour).expect("the CFG has only reachable blocks") as usize),
                    true,
                );
            }
        }
    }
    solution
}

impl<A: Analysis> Solution<'_, A> {
    pub fn inflow(&self, block: Block) -> &A::State {
        &self.inflows[block]
    }

    /// Shows the state that each instruction hands on, in the analysis's direction, and gives the last.
    pub fn replay(&self, block: Block, mut visit: impl FnMut(Inst, &A::State)) -> A::State {
        let mut state = self.inflows[block].clone();
        for inst in self.in_order(block) {
            self.analysis.transfer(&mut state, inst);
            visit(inst, &state);
        }
        state
    }

    /// The state just before the instruction runs.
    pub fn before(&self, inst: Inst) -> A::State {
        self.state_at(inst, A::DIRECTION == Direction::Backward)
    }

    /// The state just after it has run.
    pub fn after(&self, inst: Inst) -> A::State {
        self.state_at(inst, A::DIRECTION == Direction::Forward)
    }

    fn state_at(&self, inst: Inst, inclusive: bool) -> A::State {
        let block = self.body.insts[inst].block;
        let mut state = self.inflows[block].clone();
        for passed in
            self.in_order(block).take_while(|&passed| passed != inst).chain(inclusive.then_some(inst))
        {
            self.analysis.transfer(&mut state, passed);
        }
        state
    }

    fn in_order(&self, block: Block) -> impl Iterator<Item = Inst> {
        let mut insts = self.body.blocks[block].insts.iter().copied();
        std::iter::from_fn(
            move || if A::DIRECTION == Direction::Forward { insts.next() } else { insts.next_back() },
        )
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{body_of, graphs, seeded};

    /// Collects the instructions that a path passes, as bits.
    struct Passed<const FORWARD: bool>;

    impl Lattice for u32 {
        fn join(&mut self, other: &Self) -> bool {
            std::mem::replace(self, *self | other) != *self
        }
    }

    impl<const FORWARD: bool> Analysis for Passed<FORWARD> {
        type State = u32;
        const DIRECTION: Direction = if FORWARD { Direction::Forward } else { Direction::Backward };

        fn bottom(&self) -> u32 {
            0
        }

        fn boundary(&self) -> u32 {
            0
        }

        fn transfer(&self, state: &mut u32, inst: Inst) {
            *state |= 1 << inst.index();
        }
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn what_lies_ahead_of_one_block_has_that_block_behind_it(graph in graphs()) {
            let body = body_of(&graph);
            let (behind, ahead) = (solve(Passed::<true>, &body), solve(Passed::<false>, &body));
            for (a, data) in body.reachable_insts() {
                let successors = body.cfg.successors(data.block).iter();
                prop_assert_eq!(ahead.after(a), successors.fold(0, |all, &next| all | ahead.before(body.terminator(next))));
                for (b, _) in body.reachable_insts() {
                    prop_assert_eq!(ahead.after(a) >> b.index() & 1, behind.before(b) >> a.index() & 1);
                }
            }
        }
    }
}

//! The control-flow graph of one function.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use smallvec::SmallVec;

use super::{Block, BlockData};

/// Edges between the blocks that the entry can reach, each edge once.
#[derive(Default)]
pub struct Cfg {
    successors: SecondaryMap<Block, SmallVec<[Block; 4]>>,
    predecessors: SecondaryMap<Block, SmallVec<[Block; 4]>>,
    reverse_postorder: Vec<Block>,
    /// Each block with its parent in the depth-first tree, in the order of first visits.
    preorder: Vec<(Block, Block)>,
    ranks: SecondaryMap<Block, Option<u32>>,
}

impl Cfg {
    pub fn new(blocks: &PrimaryMap<Block, BlockData>) -> Self {
        let mut cfg = Self::with_room_for(blocks.len());
        let entry = Block::new(0);
        let mut seen = SecondaryMap::<Block, bool>::new();
        seen.resize(blocks.len());
        seen[entry] = true;
        cfg.preorder.push((entry, entry));
        // Last successor first, so that the reverse postorder follows the source where it can.
        let mut stack = vec![(entry, blocks[entry].successors.iter().rev())];
        while let Some((block, rest)) = stack.last_mut() {
            let block = *block;
            match rest.find(|&&next| !seen[next]) {
                Some(&next) => {
                    seen[next] = true;
                    cfg.preorder.push((next, block));
                    stack.push((next, blocks[next].successors.iter().rev()));
                }
                None => {
                    cfg.reverse_postorder.push(block);
                    stack.pop();
                }
            }
        }
        cfg.reverse_postorder.reverse();
        for (rank, &block) in cfg.reverse_postorder.iter().enumerate() {
            cfg.ranks[block] = Some(rank as u32);
            for &next in &blocks[block].successors {
                if cfg.predecessors[next].last() != Some(&block) {
                    cfg.predecessors[next].push(block);
                    cfg.successors[block].push(next);
                }
            }
        }
        cfg
    }

    fn with_room_for(blocks: usize) -> Self {
        let mut cfg = Self::default();
        cfg.successors.resize(blocks);
        cfg.predecessors.resize(blocks);
        cfg.ranks.resize(blocks);
        cfg.reverse_postorder.reserve(blocks);
        cfg.preorder.reserve(blocks);
        cfg
    }

    pub fn successors(&self, block: Block) -> &[Block] {
        &self.successors[block]
    }

    pub fn predecessors(&self, block: Block) -> &[Block] {
        &self.predecessors[block]
    }

    pub fn reverse_postorder(&self) -> &[Block] {
        &self.reverse_postorder
    }

    pub(super) fn preorder(&self) -> &[(Block, Block)] {
        &self.preorder
    }

    /// The block's place in the reverse postorder; `None` if nothing leads to it.
    pub fn rank(&self, block: Block) -> Option<u32> {
        self.ranks[block]
    }

    pub fn is_reachable(&self, block: Block) -> bool {
        self.ranks[block].is_some()
    }
}

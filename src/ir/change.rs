//! What a rewrite can ask for. `rewrite` decides on changes, and `llvm` carries them out.

use super::{Block, Inst, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// Uses `with` wherever `inst` was used, and removes `inst`.
    Replace { inst: Inst, with: Replacement },
    /// Turns a branch or switch into a jump. Blocks that nothing leads to any more go too.
    Redirect { terminator: Inst, target: Block },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replacement {
    /// A literal of the instruction's type.
    Bits(u128),
    Value(Value),
    /// An earlier instruction of the same kind. It keeps only the claims that both made.
    Twin(Inst),
}

impl Change {
    pub fn inst(self) -> Inst {
        match self {
            Change::Replace { inst, .. } | Change::Redirect { terminator: inst, .. } => inst,
        }
    }
}

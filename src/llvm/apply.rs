//! Carries out the changes that `rewrite` decided on.

use super::lift::Handles;
use super::value::{RawType, RawValue};
use super::{Module, ffi};
use crate::ir::{Change, FuncId, Replacement, Value};

impl Module {
    /// Changes one function. Its handles are stale afterwards, so each function gets one call.
    pub fn apply(&mut self, handles: &Handles, function: FuncId, changes: impl Iterator<Item = Change>) {
        let body = &handles.functions[function];
        let (mut replacements, mut redirections) = (Vec::new(), Vec::new());
        for change in changes {
            let inst = body.insts[change.inst()];
            match change {
                Change::Replace { with, .. } => {
                    let value = handles.replacement(function, inst.ty(), with).0;
                    let merges = matches!(with, Replacement::Twin(_));
                    replacements.push(ffi::Replacement { inst: inst.0, value, merges });
                }
                Change::Redirect { target, .. } => {
                    let target = body.blocks[target].as_block();
                    redirections.push(ffi::Redirection { terminator: inst.0, target });
                }
            }
        }
        unsafe {
            ffi::irflow_edit(
                body.function.0,
                replacements.as_ptr(),
                replacements.len(),
                redirections.as_ptr(),
                redirections.len(),
            );
        }
    }
}

impl Handles {
    /// The LLVM value that stands in for an instruction of type `ty`.
    pub(super) fn replacement(&self, function: FuncId, ty: RawType, with: Replacement) -> RawValue {
        match with {
            Replacement::Bits(bits) => {
                RawValue(unsafe { ffi::irflow_literal(ty.0, &[bits as u64, (bits >> 64) as u64]) })
            }
            Replacement::Value(value) => self.value(function, value),
            Replacement::Twin(inst) => self.value(function, Value::Inst(inst)),
        }
    }
}

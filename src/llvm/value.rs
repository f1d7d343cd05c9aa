//! A thin, safe view of LLVM's values and types.
//!
//! inkwell's own types panic on metadata, token and label values, which valid modules have. Handles
//! are made only from a live module and never leave `llvm/`; that is what makes the calls below safe.

use llvm_sys::core::*;
use llvm_sys::prelude::*;
use llvm_sys::{LLVMOpcode, LLVMTypeKind, LLVMValueKind};

use super::ffi::{self, Text};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RawValue(pub LLVMValueRef);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RawType(pub LLVMTypeRef);

#[derive(Clone, Copy)]
pub struct RawModule(pub LLVMModuleRef);

/// Walks one of LLVM's linked lists.
fn list<T>(first: *mut T, next: unsafe extern "C" fn(*mut T) -> *mut T) -> impl Iterator<Item = *mut T> {
    let present = |item: *mut T| (!item.is_null()).then_some(item);
    std::iter::successors(present(first), move |&item| present(unsafe { next(item) }))
}

impl RawModule {
    pub fn functions(self) -> impl Iterator<Item = RawValue> {
        list(unsafe { LLVMGetFirstFunction(self.0) }, LLVMGetNextFunction).map(RawValue)
    }

    pub fn globals(self) -> impl Iterator<Item = RawValue> {
        list(unsafe { LLVMGetFirstGlobal(self.0) }, LLVMGetNextGlobal).map(RawValue)
    }

    pub fn aliases(self) -> impl Iterator<Item = RawValue> {
        list(unsafe { LLVMGetFirstGlobalAlias(self.0) }, LLVMGetNextGlobalAlias).map(RawValue)
    }

    pub fn ifuncs(self) -> impl Iterator<Item = RawValue> {
        list(unsafe { LLVMGetFirstGlobalIFunc(self.0) }, LLVMGetNextGlobalIFunc).map(RawValue)
    }

    pub fn assembly(self) -> Text {
        let mut size = 0;
        unsafe { Text::from_raw(LLVMGetModuleInlineAsm(self.0, &mut size), size) }
    }

    /// The bytes that a store of the type writes.
    pub fn store_size(self, ty: RawType) -> Option<u64> {
        ffi::known(unsafe { ffi::irflow_type_size(self.0, ty.0, false) })
    }

    /// The bytes that an object of the type takes.
    pub fn padded_size(self, ty: RawType) -> Option<u64> {
        ffi::known(unsafe { ffi::irflow_type_size(self.0, ty.0, true) })
    }

    pub fn element_offset(self, ty: RawType, index: u64) -> Option<u64> {
        ffi::known(unsafe { ffi::irflow_element_offset(self.0, ty.0, index) })
    }

    /// For an argument of a call, or for a parameter.
    pub fn by_value_size(self, call_or_param: RawValue, index: u32) -> Option<u32> {
        let size = ffi::known(unsafe { ffi::irflow_by_value_size(self.0, call_or_param.0, index) })?;
        Some(size.try_into().unwrap_or(u32::MAX))
    }
}

impl RawValue {
    pub fn kind(self) -> LLVMValueKind {
        unsafe { LLVMGetValueKind(self.0) }
    }

    pub fn ty(self) -> RawType {
        RawType(unsafe { LLVMTypeOf(self.0) })
    }

    /// The type of what a global variable or function holds.
    pub fn value_type(self) -> RawType {
        RawType(unsafe { LLVMGlobalGetValueType(self.0) })
    }

    pub fn name(self) -> Option<String> {
        let mut size = 0;
        let name = unsafe { Text::from_raw(LLVMGetValueName2(self.0, &mut size), size) };
        (size > 0).then(|| name.string())
    }

    pub fn operand(self, index: u32) -> RawValue {
        RawValue(unsafe { LLVMGetOperand(self.0, index) })
    }

    pub fn operand_count(self) -> u32 {
        unsafe { LLVMGetNumOperands(self.0) as u32 }
    }

    pub fn operands(self) -> impl Iterator<Item = RawValue> {
        (0..self.operand_count()).map(move |index| self.operand(index))
    }

    /// Of an instruction or a constant expression.
    pub fn opcode(self) -> LLVMOpcode {
        match self.kind() {
            LLVMValueKind::LLVMConstantExprValueKind => unsafe { LLVMGetConstOpcode(self.0) },
            _ => unsafe { LLVMGetInstructionOpcode(self.0) },
        }
    }

    /// The bits of a scalar literal of up to 128 bits.
    pub fn bits(self) -> Option<u128> {
        use LLVMValueKind::{LLVMConstantFPValueKind, LLVMConstantIntValueKind};
        let literal = matches!(self.kind(), LLVMConstantIntValueKind | LLVMConstantFPValueKind);
        let mut halves = [0; 2];
        (literal && !self.ty().is_vector() && unsafe { ffi::irflow_literal_bits(self.0, &mut halves) })
            .then(|| u128::from(halves[1]) << 64 | u128::from(halves[0]))
    }

    /// Whether a parameter of this function has the attribute.
    pub fn param_has(self, index: u32, name: &str) -> bool {
        unsafe {
            let kind = LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len());
            !LLVMGetEnumAttributeAtIndex(self.0, index + 1, kind).is_null()
        }
    }

    pub fn params(self) -> impl Iterator<Item = RawValue> {
        list(unsafe { LLVMGetFirstParam(self.0) }, LLVMGetNextParam).map(RawValue)
    }

    /// A function's blocks, as values.
    pub fn blocks(self) -> impl Iterator<Item = RawValue> {
        list(unsafe { LLVMGetFirstBasicBlock(self.0) }, LLVMGetNextBasicBlock).map(Self::of_block)
    }

    pub fn of_block(block: LLVMBasicBlockRef) -> Self {
        RawValue(unsafe { LLVMBasicBlockAsValue(block) })
    }

    pub fn as_block(self) -> LLVMBasicBlockRef {
        unsafe { LLVMValueAsBasicBlock(self.0) }
    }

    pub fn instructions(self) -> impl Iterator<Item = RawValue> {
        list(unsafe { LLVMGetFirstInstruction(self.as_block()) }, LLVMGetNextInstruction).map(RawValue)
    }

    pub fn successors(self) -> impl Iterator<Item = RawValue> {
        let count = unsafe { LLVMGetNumSuccessors(self.0) };
        (0..count).map(move |index| Self::of_block(unsafe { LLVMGetSuccessor(self.0, index) }))
    }
}

impl RawType {
    pub fn kind(self) -> LLVMTypeKind {
        unsafe { LLVMGetTypeKind(self.0) }
    }

    pub fn is_vector(self) -> bool {
        matches!(self.kind(), LLVMTypeKind::LLVMVectorTypeKind | LLVMTypeKind::LLVMScalableVectorTypeKind)
    }

    /// The type of a struct's field, or of the elements of an array or vector.
    pub fn element(self, index: u32) -> RawType {
        RawType(match self.kind() {
            LLVMTypeKind::LLVMStructTypeKind => unsafe { LLVMStructGetTypeAtIndex(self.0, index) },
            _ => unsafe { LLVMGetElementType(self.0) },
        })
    }

    /// A vector's element type; any other type itself.
    pub fn scalar(self) -> RawType {
        if self.is_vector() { self.element(0) } else { self }
    }
}

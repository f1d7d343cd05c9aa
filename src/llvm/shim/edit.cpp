// Carries out edits with LLVM's own utilities, which keep metadata and debug information right.
#include "shim.h"

#include "llvm/IR/Constants.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/Instructions.h"
#include "llvm/IR/ValueHandle.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/Local.h"

using namespace llvm;

struct Replacement {
    LLVMValueRef inst, value;
    bool merges; // `value` is a like instruction that now stands for both
};

struct Redirection {
    LLVMValueRef terminator;
    LLVMBasicBlockRef target;
};

using Orphans = SmallVector<WeakTrackingVH, 32>;

static void erase(Instruction &inst, Orphans &orphans) {
    for (Value *operand : inst.operands()) {
        if (isa<Instruction>(operand)) orphans.emplace_back(operand);
    }
    inst.eraseFromParent();
}

static void replaceAll(ArrayRef<Replacement> replacements, Orphans &orphans) {
    // A replacement may itself be replaced; the handles follow that.
    SmallVector<WeakTrackingVH, 32> values;
    for (const Replacement &edit : replacements) values.emplace_back(unwrap(edit.value));
    for (auto [edit, value] : zip(replacements, values)) {
        auto *inst = unwrap<Instruction>(edit.inst);
        if (edit.merges && value == unwrap(edit.value)) patchReplacementInstruction(inst, value);
        auto *call = dyn_cast<CallInst>(inst);
        if (!call || !call->isMustTailCall()) inst->replaceAllUsesWith(value);
    }
    for (const Replacement &edit : replacements) {
        auto *inst = unwrap<Instruction>(edit.inst);
        // A call stays for what else it does.
        if (isa<CallBase>(inst)) orphans.emplace_back(inst);
        else erase(*inst, orphans);
    }
}

static void redirect(Instruction &terminator, BasicBlock *target, Orphans &orphans) {
    BasicBlock *block = terminator.getParent();
    bool kept = false;
    for (BasicBlock *successor : successors(block)) {
        if (successor == target && !kept) kept = true;
        else successor->removePredecessor(block, /*KeepOneInputPHIs=*/true);
    }
    auto *jump = BranchInst::Create(target, terminator.getIterator());
    jump->copyMetadata(terminator, {LLVMContext::MD_dbg, LLVMContext::MD_loop});
    erase(terminator, orphans);
}

// A call that has become direct can be inlined, and for that it must have a location.
static void locateCalls(Function &function) {
    DISubprogram *scope = function.getSubprogram();
    if (!scope) return;
    for (Instruction &inst : instructions(function)) {
        auto *call = dyn_cast<CallBase>(&inst);
        if (call && !call->getDebugLoc() && call->getCalledFunction() && call->getCalledFunction()->getSubprogram()) {
            call->setDebugLoc(DILocation::get(function.getContext(), 0, 0, scope));
        }
    }
}

extern "C" {

// Applies one function's edits, then drops the blocks and operands that they left unused.
void irflow_edit(LLVMValueRef function, const Replacement *replacements, size_t replacementCount,
                 const Redirection *redirections, size_t redirectionCount) {
    Orphans orphans;
    replaceAll({replacements, replacementCount}, orphans);
    for (const Redirection &edit : ArrayRef(redirections, redirectionCount)) {
        redirect(*unwrap<Instruction>(edit.terminator), unwrap(edit.target), orphans);
    }
    if (redirectionCount) EliminateUnreachableBlocks(*unwrap<Function>(function));
    locateCalls(*unwrap<Function>(function));
    erase_if(orphans, [](const WeakTrackingVH &value) { return !isa_and_nonnull<Instruction>(value); });
    RecursivelyDeleteTriviallyDeadInstructionsPermissive(orphans);
}

// A scalar of an integer, floating-point or pointer type with these bits, low half first.
LLVMValueRef irflow_literal(LLVMTypeRef handle, const uint64_t halves[2]) {
    Type *type = unwrap(handle);
    APInt wide(128, ArrayRef(halves, 2));
    if (wide.isZero()) return wrap(Constant::getNullValue(type));
    if (type->isPointerTy()) return wrap(ConstantExpr::getIntToPtr(ConstantInt::get(type->getContext(), wide.trunc(64)), type));
    APInt bits = wide.trunc(type->getScalarSizeInBits());
    return wrap(ConstantExpr::getBitCast(ConstantInt::get(type->getContext(), bits), type));
}
}

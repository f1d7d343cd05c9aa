// Cuts a module into parts that can be compiled at the same time, and link to the same program.
#include "shim.h"

#include "llvm/IR/Module.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;

// All else stays in the first part: variables keep their order, and what must share an object file does.
static bool canMove(const Function &function) {
    if (function.isDeclarationForLinker() || function.hasSection()) return false;
    if (function.hasComdat() && function.getComdat()->getUsers().size() > 1) return false;
    return none_of(function, [](const BasicBlock &block) { return block.hasAddressTaken(); });
}

// Gives each function to the part that has the least so far.
static DenseMap<const GlobalValue *, unsigned> assignParts(const Module &module, unsigned count) {
    SmallPtrSet<const GlobalObject *, 8> aliased;
    for (const GlobalAlias &alias : module.aliases()) aliased.insert(alias.getAliaseeObject());
    DenseMap<const GlobalValue *, unsigned> parts;
    SmallVector<size_t> sizes(count);
    for (const Function &function : module) {
        unsigned part = canMove(function) && !aliased.contains(&function) ? min_element(sizes) - sizes.begin() : 0;
        parts[&function] = part;
        sizes[part] += function.getInstructionCount();
    }
    return parts;
}

extern "C" {

// How many instructions there are to share out. Assembly, ifuncs and a function's data would be in every part.
size_t irflow_splittable_size(LLVMModuleRef handle) {
    const Module &module = *unwrap(handle);
    auto hasData = [](const Function &function) { return function.hasPrefixData() || function.hasPrologueData(); };
    bool isTied = !module.getModuleInlineAsm().empty() || !module.ifunc_empty() || any_of(module, hasData);
    return isTied ? 0 : module.getInstructionCount();
}

// A new module. The parts share what was private, under names that nothing else in the link has.
LLVMModuleRef irflow_part(LLVMModuleRef handle, unsigned index, unsigned count) {
    const Module &module = *unwrap(handle);
    auto parts = assignParts(module, count);
    ValueToValueMapTy copies;
    auto part = CloneModule(module, copies, [&](const GlobalValue *global) { return parts.lookup(global) == index; });
    unsigned number = 0;
    for (const GlobalValue &global : module.global_values()) {
        if (!global.hasLocalLinkage()) continue;
        auto *copy = cast<GlobalValue>(copies[&global]);
        copy->setName("__irflow_private_" + Twine(number++));
        copy->setLinkage(GlobalValue::ExternalLinkage);
        copy->setVisibility(GlobalValue::HiddenVisibility);
    }
    return wrap(part.release());
}
}

//! Turns a verified LLVM module into an `ir::Program`.

mod body;
mod constants;
mod debug;
mod draft;
mod instructions;

use cranelift_entity::PrimaryMap;
use inkwell::targets::{ByteOrdering, TargetData};
use llvm_sys::LLVMTypeKind::*;
use llvm_sys::core::*;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::value::{RawModule, RawType, RawValue};
use super::{Module, ffi};
use crate::ir::*;

/// A program, and the way back to the module that it came from.
pub struct Lifted {
    pub program: Program,
    pub handles: Handles,
}

#[derive(Default)]
pub struct Handles {
    pub(super) functions: PrimaryMap<FuncId, FunctionHandles>,
    pub(super) globals: PrimaryMap<GlobalId, RawValue>,
    pub(super) constants: PrimaryMap<ConstId, RawValue>,
    pub(super) types: PrimaryMap<TypeId, RawType>,
}

pub(super) struct FunctionHandles {
    pub function: RawValue,
    pub blocks: PrimaryMap<Block, RawValue>,
    pub insts: PrimaryMap<Inst, RawValue>,
}

impl Handles {
    pub(super) fn value(&self, function: FuncId, value: Value) -> RawValue {
        let function = &self.functions[function];
        match value {
            Value::Inst(inst) => function.insts[inst],
            Value::Param(index) => RawValue(unsafe { LLVMGetParam(function.function.0, index) }),
            Value::Const(constant) => self.constants[constant],
        }
    }
}

struct Lifter {
    module: RawModule,
    program: Program,
    handles: Handles,
    types: FxHashMap<RawType, TypeId>,
    symbols: FxHashMap<RawValue, Symbol>,
    constants: FxHashMap<RawValue, ConstId>,
    debug: debug::Seen,
    /// Every word of the module's assembly: any may name a symbol.
    assembly_words: FxHashSet<String>,
}

impl Module {
    pub fn lift(&self) -> Lifted {
        let mut lifter = Lifter {
            module: self.raw(),
            program: Program { target: target(self.inner()), ..Program::default() },
            handles: Handles::default(),
            types: FxHashMap::default(),
            symbols: FxHashMap::default(),
            constants: FxHashMap::default(),
            debug: debug::Seen::default(),
            assembly_words: FxHashSet::default(),
        };
        lifter.declare_symbols();
        lifter.define_symbols();
        lifter.define_bodies();
        lifter.note_retained();
        lifter.pin_what_assembly_names();
        Lifted { program: lifter.program, handles: lifter.handles }
    }
}

pub(super) fn target(module: &inkwell::module::Module) -> Target {
    let layout = TargetData::create(&module.get_data_layout().as_str().to_string_lossy());
    Target {
        triple: module.get_triple().as_str().to_string_lossy().into_owned(),
        word: layout.get_pointer_byte_size(None),
        big_endian: layout.get_byte_ordering() == ByteOrdering::BigEndian,
        pointer: None,
    }
}

fn linkage(symbol: RawValue) -> Linkage {
    let ffi::SymbolFacts { exported, interposable, borrowed, pinned, .. } =
        unsafe { ffi::irflow_symbol(symbol.0) };
    Linkage { exported, interposable, borrowed, pinned }
}

impl Lifter {
    /// Gives every symbol its id first, since initialisers and bodies refer to them in any order.
    fn declare_symbols(&mut self) {
        let mut numbers = 0..;
        let mut name =
            |symbol: RawValue| symbol.name().unwrap_or_else(|| format!("@{}", numbers.next().unwrap_or(0)));
        for raw in self.module.globals() {
            let global = Global {
                name: name(raw),
                linkage: linkage(raw),
                size: self.module.padded_size(raw.value_type()),
                initializer: None,
                constant: unsafe {
                    LLVMIsGlobalConstant(raw.0) != 0 && LLVMIsExternallyInitialized(raw.0) == 0
                },
                thread_local: unsafe { LLVMIsThreadLocal(raw.0) != 0 },
                mergeable: unsafe { ffi::irflow_symbol(raw.0).mergeable },
                variable: self.variable(unsafe { ffi::irflow_global_variable(raw.0) }),
            };
            self.symbols.insert(raw, Symbol::Global(self.program.globals.push(global)));
            self.handles.globals.push(raw);
        }
        for raw in self.module.functions() {
            let function = Function {
                name: name(raw),
                linkage: linkage(raw),
                returns: self.ty(RawType(unsafe { LLVMGetReturnType(raw.value_type().0) })),
                param_types: raw.params().map(|param| self.ty(param.ty())).collect(),
                variadic: unsafe { LLVMIsFunctionVarArg(raw.value_type().0) != 0 },
                attributes: unsafe { ffi::irflow_function(raw.0) }.attributes,
                scope: self.scope(unsafe { ffi::irflow_subprogram(raw.0) }),
                body: None,
            };
            self.symbols.insert(raw, Symbol::Function(self.program.functions.push(function)));
        }
    }

    fn define_symbols(&mut self) {
        for (id, raw) in self.program.globals.keys().zip(self.module.globals()) {
            if raw.operand_count() > 0 {
                self.program.globals[id].initializer = Some(self.constant(raw.operand(0)));
            }
        }
        for raw in self.module.aliases().chain(self.module.ifuncs()) {
            let target = self.constant(raw.operand(0));
            self.program.aliases.push(Alias {
                name: raw.name().unwrap_or_default(),
                linkage: linkage(raw),
                target,
            });
        }
    }

    fn define_bodies(&mut self) {
        let mut real_ids = Vec::new();
        for draft in self.drafts() {
            let id = self.handles.functions.push(draft.handles);
            self.program.functions[id].body = draft.body;
            real_ids.push(self.meet(draft.needs));
        }
        let Program { functions, constants, .. } = &mut self.program;
        functions.values_mut().into_slice().par_iter_mut().zip(real_ids).for_each(|(function, ids)| {
            if let Some(body) = &mut function.body {
                ids.put_into(body);
                body.finish(constants);
            }
        });
    }

    fn note_retained(&mut self) {
        let mut retained: Vec<RawValue> = self.module.ifuncs().map(|ifunc| ifunc.operand(0)).collect();
        for raw in self.module.functions() {
            let (constants, ()) = ffi::collect(|sink| unsafe { ffi::irflow_function_constants(raw.0, sink) });
            retained.extend(constants.into_iter().map(RawValue));
        }
        self.program.retained = retained.into_iter().map(|raw| self.constant(raw)).collect();
    }

    fn note_assembly(&mut self, text: ffi::Text) {
        let text = text.string();
        // `$` and `.` can be part of a name, or stand before one.
        for name_marks in ["_", "_.", "_.$"] {
            let words = text.split(|letter: char| !letter.is_alphanumeric() && !name_marks.contains(letter));
            self.assembly_words.extend(words.filter(|word| !word.is_empty()).map(str::to_owned));
        }
    }

    fn pin_what_assembly_names(&mut self) {
        self.note_assembly(self.module.assembly());
        if self.assembly_words.is_empty() {
            return;
        }
        let Program { globals, functions, aliases, .. } = &mut self.program;
        let symbols = (globals.values_mut().map(|global| (&global.name, &mut global.linkage)))
            .chain(functions.values_mut().map(|function| (&function.name, &mut function.linkage)))
            .chain(aliases.iter_mut().map(|alias| (&alias.name, &mut alias.linkage)));
        for (name, linkage) in symbols {
            // Object formats put a prefix before some names.
            let name = name.trim_start_matches('\u{1}');
            linkage.pinned |=
                ["", "_", ".L"].iter().any(|prefix| self.assembly_words.contains(&format!("{prefix}{name}")));
        }
    }

    fn ty(&mut self, raw: RawType) -> TypeId {
        *self.types.entry(raw).or_insert_with(|| {
            let kind = match raw.kind() {
                LLVMVoidTypeKind | LLVMLabelTypeKind | LLVMMetadataTypeKind => TypeKind::Void,
                LLVMIntegerTypeKind => match unsafe { LLVMGetIntTypeWidth(raw.0) } {
                    width @ ..=128 => TypeKind::Int(width),
                    _ => TypeKind::Other,
                },
                LLVMFloatTypeKind => TypeKind::Float32,
                LLVMDoubleTypeKind => TypeKind::Float64,
                LLVMPointerTypeKind => TypeKind::Pointer,
                _ => TypeKind::Other,
            };
            let size = self.module.store_size(raw).and_then(|size| size.try_into().ok());
            let is_empty = kind == TypeKind::Void || raw.kind() == LLVMTokenTypeKind;
            let size = if is_empty { 0 } else { size.unwrap_or(UNKNOWN_SIZE) };
            let id = self.handles.types.push(raw);
            if kind == TypeKind::Pointer && unsafe { LLVMGetPointerAddressSpace(raw.0) } == 0 {
                self.program.target.pointer = Some(id);
            }
            self.program.types.push(Type { kind, size })
        })
    }
}

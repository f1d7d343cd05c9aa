//! Lifts the blocks of one function.

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;

use super::{FunctionHandles, Lifter, RawValue, ffi};
use crate::ir::{Binding, Block, BlockData, Body, Inst, InstData, Param, Place, Value};

pub(super) struct BodyLifter<'a> {
    pub lifter: &'a mut Lifter,
    locals: FxHashMap<RawValue, Value>,
    blocks: FxHashMap<RawValue, Block>,
    /// Rounding and exceptions are the program's to control, so no floating point may be folded.
    pub strict_float: bool,
}

impl Lifter {
    pub(super) fn body(&mut self, function: RawValue) -> (Option<Body>, FunctionHandles) {
        let mut handles =
            FunctionHandles { function, blocks: function.blocks().collect(), insts: PrimaryMap::new() };
        if handles.blocks.is_empty() {
            return (None, handles);
        }
        let facts = unsafe { ffi::irflow_function(function.0) };
        let mut body = Body::default();
        (body.coroutine, body.null_is_valid, body.unoptimized) =
            (facts.coroutine, facts.null_is_valid, facts.attributes.optnone);
        for (block, raw) in handles.blocks.iter() {
            let insts = raw.instructions().map(|inst| handles.insts.push(inst)).collect();
            body.blocks.push(BlockData { insts, successors: Vec::new() });
            body.block_names.extend(raw.name().map(|name| (block, name.into())));
        }
        let params = function.params().zip(0..).map(|(raw, index)| (raw, Value::Param(index)));
        let insts = handles.insts.iter().map(|(inst, &raw)| (raw, Value::Inst(inst)));
        let mut lifter = BodyLifter {
            lifter: self,
            locals: params.chain(insts).collect(),
            blocks: handles.blocks.iter().map(|(block, &raw)| (raw, block)).collect(),
            strict_float: facts.strict_float,
        };
        lifter.params(function, &mut body);
        lifter.instructions(&handles, &mut body);
        (Some(body), handles)
    }
}

impl BodyLifter<'_> {
    pub fn value(&mut self, raw: RawValue) -> Value {
        self.locals.get(&raw).copied().unwrap_or_else(|| Value::Const(self.lifter.constant(raw)))
    }

    pub fn block(&self, raw: RawValue) -> Block {
        self.blocks[&raw]
    }

    fn params(&mut self, function: RawValue, body: &mut Body) {
        for (raw, index) in function.params().zip(0..) {
            let by_value = self.lifter.module.by_value_size(raw, index);
            body.params.push(Param {
                ty: self.lifter.ty(raw.ty()),
                by_value,
                no_alias: function.param_has(index, "noalias"),
            });
            body.value_names.extend(raw.name().map(|name| (Value::Param(index), name.into())));
        }
    }

    fn instructions(&mut self, handles: &FunctionHandles, body: &mut Body) {
        body.insts.reserve(handles.insts.len());
        for block in handles.blocks.keys() {
            for &inst in &body.blocks[block].insts {
                let raw = handles.insts[inst];
                let (ty, location) = (self.lifter.ty(raw.ty()), self.lifter.location(raw));
                body.insts.push(InstData { op: self.op(raw), ty, block, location });
                body.value_names.extend(raw.name().map(|name| (Value::Inst(inst), name.into())));
                self.bindings(raw, inst, &mut body.bindings);
            }
            let terminator = handles.insts[Inst::new(body.insts.len() - 1)];
            body.blocks[block].successors = terminator.successors().map(|raw| self.block(raw)).collect();
        }
    }

    fn bindings(&mut self, raw: RawValue, before: Inst, bindings: &mut Vec<Binding>) {
        for record in ffi::collect(|sink| unsafe { ffi::irflow_records(raw.0, sink) }).0 {
            let Some(variable) = self.lifter.variable(record.variable) else { continue };
            let place = match (record.value.is_null(), record.in_memory) {
                (true, _) => Place::Unknown,
                (false, true) => Place::Memory(self.value(RawValue(record.value))),
                (false, false) => Place::Value(self.value(RawValue(record.value))),
            };
            bindings.push(Binding { variable, place, before, lags: record.lags, inlined: record.inlined });
        }
    }
}

//! Value numbering: gives one name to the values that are computed alike from the same operands.
//!
//! Two values with one number are equal wherever both are available, which is what makes "the same
//! address" and "a different field of the same struct" provable. Having the same points-to set is not
//! enough for either.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Context;
use crate::ir::{BinaryOp, Block, CastOp, Inst, Op, Site, Symbol, TypeId, UNKNOWN_SIZE, Value};
use crate::pointsto::Footprint;
use crate::pointsto::constraints::ObjectId;

/// A value, as some bytes past another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Number {
    pub base: Base,
    pub offset: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Base {
    /// The first value that was computed this way.
    Value(Value),
    Symbol(Symbol),
    /// An object that exists once.
    Object(ObjectId),
}

/// The bytes that a load or store names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    pub address: Number,
    pub size: u32,
    pub ty: TypeId,
    pub footprint: Footprint,
}

#[derive(PartialEq, Eq, Hash)]
enum Expression {
    Indexed(Base, SmallVec<[(Number, i64); 2]>),
    Binary(BinaryOp, Number, Number),
    Cast(CastOp, TypeId, Number),
    ThreadLocal(Number),
}

pub struct Numbering<'a> {
    context: Context<'a>,
    numbers: SecondaryMap<Inst, Option<Number>>,
    expressions: FxHashMap<Expression, Inst>,
    /// For the first instruction of each expression: the last block that defines one of its leaves.
    anchors: SecondaryMap<Inst, Option<Block>>,
    cells: SecondaryMap<Inst, Option<Cell>>,
}

impl Number {
    fn of(value: Value) -> Self {
        Self { base: Base::Value(value), offset: 0 }
    }

    /// Whether accesses of these sizes are known to lie side by side.
    pub fn is_apart(self, size: u32, other: Number, other_size: u32) -> bool {
        let distance = i128::from(other.offset) - i128::from(self.offset);
        self.base == other.base && (distance >= size.into() || -distance >= other_size.into())
    }
}

impl<'a> Numbering<'a> {
    pub(super) fn new(context: Context<'a>) -> Self {
        let (numbers, expressions, anchors, cells) = Default::default();
        let mut numbering = Self { context, numbers, expressions, anchors, cells };
        context.body.reachable_insts().for_each(|(inst, _)| numbering.visit(inst));
        numbering
    }

    pub fn number(&self, value: Value) -> Number {
        match self.context.body.resolve(value) {
            value @ Value::Inst(inst) => self.numbers[inst].unwrap_or(Number::of(value)),
            value => match self.context.program.address(value) {
                Some((symbol, offset)) if self.is_near(value, offset) => {
                    Number { base: Base::Symbol(symbol), offset }
                }
                _ => Number::of(value),
            },
        }
    }

    /// A pointer that is dereferenced. It is not null then, so its only target may say more.
    pub fn address(&self, pointer: Value) -> Number {
        let Context { points_to, mod_ref, function, body, .. } = self.context;
        let mut targets = points_to.locations(points_to.targets(function, pointer));
        match (targets.next(), targets.next()) {
            (Some(only), None)
                if only.offset.stride == 0 && mod_ref.is_single(only.object) && !body.null_is_valid =>
            {
                Number { base: Base::Object(only.object), offset: only.offset.start.into() }
            }
            _ => self.number(pointer),
        }
    }

    /// Of a load or a store.
    pub fn cell(&self, access: Inst) -> Option<Cell> {
        self.cells[access]
    }

    /// Whether `writer` may change the cell.
    pub fn may_change(&self, writer: Inst, cell: &Cell) -> bool {
        let Context { program, mod_ref, function, .. } = self.context;
        let is_beside = |pointer, by: i64, size| {
            let is_apart = |start: Number| {
                Number { offset: start.offset + by, ..start }.is_apart(size, cell.address, cell.size)
            };
            size != UNKNOWN_SIZE && (is_apart(self.number(pointer)) || is_apart(self.address(pointer)))
        };
        mod_ref.may_change(program, Site { function, inst: writer }, cell.footprint, is_beside)
    }

    /// Whether the base means at the start of a block what it meant on the way there.
    pub fn survives_into(&self, base: Base, block: Block) -> bool {
        self.anchor(base).is_none_or(|anchor| self.context.body.dominators.strictly_dominates(anchor, block))
    }

    /// Numbers an instruction by what is known of its operands now.
    pub(super) fn visit(&mut self, inst: Inst) {
        let Context { program, mod_ref, function, body, .. } = self.context;
        let data = &body.insts[inst];
        self.numbers[inst] = match data.op {
            Op::Offset { base, offset, ref indices, .. } => self.offset(inst, base, offset, indices),
            Op::Binary { op, left, right, .. } if op.is_integer() => {
                let (left, right) = (self.number(left), self.number(right));
                Some(self.shared(inst, Expression::Binary(op, left, right), &[left.base, right.base]))
            }
            Op::Cast { op: op @ (CastOp::Same | CastOp::Resize | CastOp::SignExtend), value } => {
                let value = self.number(value);
                Some(self.shared(inst, Expression::Cast(op, data.ty, value), &[value.base]))
            }
            Op::Call(ref call)
                if program.calls_intrinsic(call, "llvm.threadlocal.address") && !body.coroutine =>
            {
                let global = self.number(call.args[0]);
                Some(self.shared(inst, Expression::ThreadLocal(global), &[global.base]))
            }
            _ => None,
        };
        if let Some((pointer, ty)) = program.accessed(body, inst) {
            let (size, footprint) = (program.types[ty].size, mod_ref.footprint(function, inst));
            let is_fixed = size != UNKNOWN_SIZE && !body.coroutine;
            self.cells[inst] = is_fixed.then(|| Cell { address: self.address(pointer), size, ty, footprint });
        }
    }

    /// Records that a load yields a value that is known already.
    pub(super) fn equate(&mut self, load: Inst, value: Value) {
        self.numbers[load] = Some(self.number(value));
    }

    fn offset(&mut self, inst: Inst, pointer: Value, by: i64, indices: &[(Value, i64)]) -> Option<Number> {
        let Number { base, offset } = self.number(pointer);
        let offset = offset.checked_add(by).filter(|&offset| self.is_near(pointer, offset))?;
        if indices.is_empty() {
            return Some(Number { base, offset });
        }
        let indices: SmallVec<[_; 2]> =
            indices.iter().map(|&(index, scale)| (self.number(index), scale)).collect();
        let leaves: SmallVec<[Base; 3]> = indices.iter().map(|(index, _)| index.base).chain([base]).collect();
        Some(Number { offset, ..self.shared(inst, Expression::Indexed(base, indices), &leaves) })
    }

    /// Offsets this small cannot wrap round to meet each other.
    fn is_near(&self, pointer: Value, offset: i64) -> bool {
        let bits = self.context.program.size_of(self.context.body, pointer).clamp(1, 4) * 8;
        offset.unsigned_abs() < 1 << (bits - 2)
    }

    fn shared(&mut self, inst: Inst, expression: Expression, operands: &[Base]) -> Number {
        let first = *self.expressions.entry(expression).or_insert(inst);
        if first == inst {
            let anchors = operands.iter().filter_map(|&base| self.anchor(base));
            let latest = anchors.max_by_key(|&block| self.context.body.cfg.rank(block));
            self.anchors[inst] = latest.or(Some(self.context.body.entry()));
        }
        Number::of(Value::Inst(first))
    }

    fn anchor(&self, base: Base) -> Option<Block> {
        let Base::Value(Value::Inst(inst)) = base else { return None };
        Some(self.anchors[inst].unwrap_or(self.context.body.insts[inst].block))
    }
}

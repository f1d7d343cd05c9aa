//! Conditional constant propagation, through memory.
//!
//! The state maps values, promoted locals and memory cells to their bits; what is missing is top, and
//! a point that no execution reaches is bottom. A store sets its own cell and forgets all that mod/ref
//! says it may change. Uninitialised memory and `undef` are top, never "whatever suits".

use cranelift_entity::SecondaryMap;

use super::numbering::{Base, Cell, Number, Numbering};
use super::{Context, fold};
use crate::dataflow::{Analysis, Direction};
use crate::ir::{
    Access, Block, ConstId, ConstantKind, Inst, Op, Place, Symbol, TypeId, TypeKind, Value, truncate,
};
use crate::lattice::{Agreed, Lift};
use crate::pointsto::constraints::ObjectKind;
use crate::pointsto::offsets::{Offset, Region};

/// Each write looks at every known cell, so a function that fills a large table must not track them all.
const MAX_CELLS: usize = 512;

/// A promoted local is keyed by its `alloca`.
pub type Known = (Agreed<Inst, u128>, Agreed<Cell, u128>);

pub struct Constants<'a> {
    context: Context<'a>,
    pub numbering: &'a Numbering<'a>,
    /// The values that are still of use when their block has ended.
    lasting: SecondaryMap<Inst, bool>,
}

impl Analysis for Constants<'_> {
    type State = Lift<Known>;

    const DIRECTION: Direction = Direction::Forward;

    fn bottom(&self) -> Self::State {
        Lift::Bottom
    }

    fn boundary(&self) -> Self::State {
        Lift::Value(Known::default())
    }

    fn transfer(&self, state: &mut Self::State, inst: Inst) {
        let Lift::Value(known) = state else { return };
        if self.context.may_write(inst) {
            known.1.retain(|cell| !self.numbering.may_change(inst, cell));
        }
        match self.context.body.insts[inst].op {
            Op::Phi(_) | Op::LocalPhi { .. } => {}
            Op::WriteLocal { slot, value } => known.0.set(slot, self.value(known, value)),
            Op::Store { value, access: Access::Plain, .. } => {
                if let Some(cell) = self.numbering.cell(inst) {
                    known
                        .1
                        .set(cell, self.value(known, value).filter(|_| known.1.entries().len() < MAX_CELLS));
                }
            }
            _ => known.0.set(inst, self.evaluate(known, inst)),
        }
    }

    fn cross(&self, state: &mut Self::State, from: Block, to: Block) {
        let (Lift::Value(known), body) = (&mut *state, self.context.body) else { return };
        if self.only_successor(known, from).is_some_and(|taken| taken != to) {
            *state = Lift::Bottom;
            return;
        }
        let arriving = |phi: Inst| body.insts[phi].op.incoming().find(|&(block, _)| block == from)?.1;
        let phis = body.phis(to).filter(|&phi| body.is_real(phi));
        let phis: Vec<_> =
            phis.map(|phi| (phi, arriving(phi).and_then(|value| self.value(known, value)))).collect();
        known.0.retain(|&inst| {
            self.lasting[inst] && body.dominators.strictly_dominates(body.insts[inst].block, to)
        });
        known.1.retain(|cell| self.numbering.survives_into(cell.address.base, to));
        phis.into_iter().for_each(|(phi, bits)| known.0.set(phi, bits));
    }
}

impl<'a> Constants<'a> {
    pub fn new(context: Context<'a>, numbering: &'a Numbering<'a>) -> Self {
        let body = context.body;
        let mut lasting = body.promoted.clone();
        for (_, data) in body.reachable_insts() {
            data.op.for_each_operand(|operand| match operand {
                Value::Inst(used) if body.insts[used].block != data.block || data.op.is_phi() => {
                    lasting[used] = true
                }
                _ => {}
            });
        }
        for binding in &body.bindings {
            if let Place::Value(Value::Inst(named)) = binding.place {
                lasting[named] = true;
            }
        }
        Self { context, numbering, lasting }
    }

    pub fn value(&self, known: &Known, value: Value) -> Option<u128> {
        match value {
            Value::Inst(inst) => known.0.get(&inst).copied(),
            Value::Const(id) => match self.context.program.constants[id] {
                crate::ir::Constant { ty, kind: ConstantKind::Bits(bits) } => self.fitting(ty, bits),
                _ => None,
            },
            Value::Param(_) => None,
        }
    }

    /// Where the block goes, if its branch or switch is on a constant.
    pub fn only_successor(&self, known: &Known, block: Block) -> Option<Block> {
        let body = self.context.body;
        let index = match &body.insts[body.terminator(block)].op {
            &Op::Branch { condition } => usize::from(self.value(known, condition)? == 0),
            Op::Switch { value, cases } => {
                let bits = Some(self.value(known, *value)?);
                cases
                    .iter()
                    .position(|&case| self.value(known, Value::Const(case)) == bits)
                    .map_or(0, |case| case + 1)
            }
            _ => return None,
        };
        Some(body.blocks[block].successors[index])
    }

    /// What `size` bytes of memory hold. `ty` is the type that they are read as, if that matters.
    pub fn memory(&self, known: &Known, address: Number, size: u32, ty: Option<TypeId>) -> Option<u128> {
        let cells = known.1.entries().iter().filter(|(cell, _)| cell.address.base == address.base);
        let mut parts = cells.filter_map(|(cell, bits)| {
            self.part(
                (cell.ty, *bits),
                address.offset.checked_sub(cell.address.offset)?.try_into().ok()?,
                size,
                ty,
            )
        });
        parts.next().or_else(|| {
            self.initial(self.unchanging(address, size)?, address.offset.try_into().ok()?, size, ty)
        })
    }

    fn evaluate(&self, known: &Known, inst: Inst) -> Option<u128> {
        let Context { program, body, .. } = self.context;
        let data = &body.insts[inst];
        let (value, kind) = (|it| self.value(known, it), |it| program.types[program.type_of(body, it)].kind);
        let bits = match data.op {
            Op::ReadLocal { slot, .. } => known.0.get(&slot).copied(),
            Op::Load { access: Access::Plain, .. } => {
                let cell = self.numbering.cell(inst).filter(|cell| cell.size <= 16)?;
                self.memory(known, cell.address, cell.size, Some(cell.ty))
            }
            Op::Binary { op, left, right } => fold::binary(op, kind(left), value(left), value(right)),
            Op::Compare { predicate, left, right } => {
                fold::compare(predicate, kind(left), value(left)?, value(right)?)
            }
            Op::Cast { op, value: from } => {
                fold::cast(op, kind(from), program.types[data.ty].kind, value(from)?)
            }
            Op::Select { condition, yes, no } => match value(condition) {
                Some(condition) => value(if condition == 0 { no } else { yes }),
                None => value(yes).filter(|&bits| Some(bits) == value(no)),
            },
            _ => None,
        };
        self.fitting(data.ty, bits?)
    }

    /// Of pointers we track only null: other bits would not say what the pointer may access.
    fn fitting(&self, ty: TypeId, bits: u128) -> Option<u128> {
        match self.context.program.types[ty].kind {
            TypeKind::Int(_) | TypeKind::Float32 | TypeKind::Float64 => Some(bits),
            TypeKind::Pointer => Some(bits).filter(|&bits| bits == 0),
            TypeKind::Void | TypeKind::Other => None,
        }
    }

    /// `size` bytes from `start` in a stored scalar.
    fn part(
        &self,
        (stored, bits): (TypeId, u128),
        start: u64,
        size: u32,
        ty: Option<TypeId>,
    ) -> Option<u128> {
        let program = self.context.program;
        let after = u64::from(program.types[stored].size).checked_sub(start.checked_add(size.into())?)?;
        if ty != Some(stored)
            && !(self.fills_its_bytes(stored) && ty.is_none_or(|ty| self.fills_its_bytes(ty)))
        {
            return None;
        }
        let below = if program.target.big_endian { after } else { start };
        Some(truncate(bits.checked_shr(below as u32 * 8)?, size * 8))
    }

    /// The spare bits of an `i1` in memory are not specified.
    fn fills_its_bytes(&self, ty: TypeId) -> bool {
        !matches!(self.context.program.types[ty].kind, TypeKind::Int(width) if width % 8 != 0)
    }

    /// The initialiser of the global at this address, if those bytes of it never change.
    fn unchanging(&self, address: Number, size: u32) -> Option<ConstId> {
        let Context { program, points_to, mod_ref, .. } = self.context;
        let id = match address.base {
            Base::Symbol(Symbol::Global(global)) => points_to.global_object(global),
            Base::Object(object) => object,
            _ => return None,
        };
        let object = points_to.objects()[id];
        let ObjectKind::Global(global) = object.kind else { return None };
        let region = Region::new(Offset::exactly(address.offset), size);
        let is_fixed =
            object.constant || (!points_to.has_escaped(id) && mod_ref.is_never_written(id, region));
        program.globals[global].initializer.filter(|_| is_fixed)
    }

    fn initial(&self, initializer: ConstId, offset: u64, size: u32, ty: Option<TypeId>) -> Option<u128> {
        let program = self.context.program;
        let (part, start) = program.constant_part(initializer, offset, size)?;
        match &program.constants[part].kind {
            ConstantKind::Zero => Some(0),
            &ConstantKind::Bits(bits) => self.part((program.constants[part].ty, bits), start, size, ty),
            ConstantKind::Data { bytes, .. } if ty.is_none_or(|ty| self.fills_its_bytes(ty)) => {
                Some(program.target.number(bytes.get(start as usize..)?.get(..size as usize)?))
            }
            _ => None,
        }
    }
}

//! Analyses of one function at a time, on top of points-to and mod/ref.

pub mod alias;
pub mod bindings;
pub mod constants;
pub mod loads;
pub mod numbering;
pub mod values;

use self::numbering::{Base, Number};
use crate::ir::{Body, FuncId, Inst, Op, Program, Site, Symbol, Type, Value};
use crate::pointsto::constraints::ObjectKind;
use crate::pointsto::offsets::{Offset, Region};
use crate::pointsto::{ModRef, PointsTo};

/// One function, and what is known of the program around it.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub program: &'a Program,
    pub points_to: &'a PointsTo,
    pub mod_ref: &'a ModRef,
    pub function: FuncId,
    pub body: &'a Body,
}

/// A program with its points-to and mod/ref facts.
pub struct Facts<'a> {
    pub program: &'a Program,
    pub points_to: &'a PointsTo,
    mod_ref: ModRef,
}

impl<'a> Facts<'a> {
    pub fn new(program: &'a Program, points_to: &'a PointsTo) -> Self {
        Self { program, points_to, mod_ref: ModRef::new(program, points_to) }
    }

    /// For a function that has a body.
    pub fn of(&self, function: FuncId) -> Context<'_> {
        let Self { program, points_to, mod_ref } = self;
        Context { program, points_to, mod_ref, function, body: program.body(function) }
    }
}

impl Context<'_> {
    /// The variable that a base is the address of.
    pub fn object_at(&self, base: Base) -> Option<ObjectKind> {
        match base {
            Base::Object(object) => Some(self.points_to.objects()[object].kind),
            Base::Symbol(Symbol::Global(global)) => Some(ObjectKind::Global(global)),
            Base::Value(Value::Inst(inst)) if matches!(self.body.insts[inst].op, Op::Alloca { .. }) => {
                Some(ObjectKind::Stack(Site { function: self.function, inst }))
            }
            _ => None,
        }
    }

    /// What a global's initialiser has at this address, if those bytes never change.
    fn unchanging(&self, address: Number, ty: Type) -> Option<u128> {
        let ObjectKind::Global(global) = self.object_at(address.base)? else { return None };
        let (object, region) =
            (self.points_to.global_object(global), Region::new(Offset::exactly(address.offset), ty.size));
        let is_private =
            || !self.points_to.has_escaped(object) && self.mod_ref.is_never_written(object, region);
        let initializer = self.program.globals[global]
            .initializer
            .filter(|_| self.points_to.objects()[object].constant || is_private());
        self.program.constant_bits(initializer?, address.offset.try_into().ok()?, ty)
    }

    fn may_write(&self, inst: Inst) -> bool {
        self.mod_ref.may_write(self.function, inst)
    }
}

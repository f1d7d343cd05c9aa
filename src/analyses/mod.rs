//! Analyses of one function at a time, on top of points-to and mod/ref.

pub mod alias;
pub mod bindings;
pub mod constants;
mod fold;
pub mod loads;
pub mod numbering;

use crate::ir::{Body, FuncId, Inst, Program};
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
    fn may_write(&self, inst: Inst) -> bool {
        self.mod_ref.may_write(self.function, inst)
    }
}

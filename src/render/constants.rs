//! The states of constant propagation, in source variables.

use std::collections::{BTreeMap, BTreeSet};

use super::dataflow::{Describe, Described, Point};
use super::{Names, fields};
use crate::analyses::Context;
use crate::analyses::bindings::Bindings;
use crate::analyses::constants::{Constants, Known};
use crate::analyses::numbering::{Base, Number};
use crate::dataflow::{self, Solution};
use crate::ir::*;
use crate::lattice::Lift;
use crate::pointsto::constraints::ObjectKind;
use crate::pointsto::offsets::Offset;

pub struct ConstantNames<'a> {
    names: &'a Names<'a>,
    context: Context<'a>,
    bindings: Solution<'a, Bindings>,
    /// Outer scopes first, so that an inner variable hides an outer one of its name.
    entries: Vec<Entry>,
}

/// A scalar that is listed whether or not it is known.
struct Entry {
    name: String,
    scope: Option<ScopeId>,
    reading: Reading,
    home: Home,
}

enum Home {
    Promoted(Inst),
    Memory(Number),
    Bound(VariableId),
}

/// How bits are to be read.
#[derive(Clone, Copy)]
pub struct Reading {
    kind: TypeKind,
    size: u32,
    signed: bool,
}

impl Reading {
    pub fn of_ir(program: &Program, ty: TypeId) -> Self {
        let Type { kind, size } = program.types[ty];
        Self { kind, size, signed: kind != TypeKind::Int(1) }
    }

    fn of_source(ty: &SourceType) -> Option<Self> {
        let size = u32::try_from(ty.size).ok().filter(|size| (1..=16).contains(size))?;
        let kind = match (&ty.shape, size) {
            (Shape::Signed | Shape::Unsigned, _) => TypeKind::Int(size * 8),
            (Shape::Float, 4) => TypeKind::Float32,
            (Shape::Float, 8) => TypeKind::Float64,
            (Shape::Pointer, _) => TypeKind::Pointer,
            _ => return None,
        };
        Some(Self { kind, size, signed: matches!(ty.shape, Shape::Signed) })
    }

    pub fn spell(self, bits: u128) -> String {
        match self.kind {
            TypeKind::Int(width) if self.signed => sign_extend(bits, width).to_string(),
            TypeKind::Float32 => format!("{:?}", f32::from_bits(bits as u32)),
            TypeKind::Float64 => format!("{:?}", f64::from_bits(bits as u64)),
            TypeKind::Pointer if bits == 0 => "null".into(),
            _ => bits.to_string(),
        }
    }
}

impl<'a> ConstantNames<'a> {
    pub fn new(names: &'a Names<'a>, context: Context<'a>, constants: &Constants) -> Self {
        let Context { program, body, function, .. } = context;
        let bindings = dataflow::solve(Bindings::new(body), body);
        let mut this = Self { names, context, bindings, entries: Vec::new() };
        this.add_globals(constants);
        let mut seen = BTreeSet::new();
        for binding in
            body.bindings.iter().filter(|binding| !binding.inlined && seen.insert(binding.variable))
        {
            let variable = &program.source.variables[binding.variable];
            let home = match binding.place {
                Place::Memory(Value::Inst(slot)) if body.promoted[slot] => Home::Promoted(slot),
                Place::Memory(address) => Home::Memory(constants.numbering.address(address)),
                _ => Home::Bound(binding.variable),
            };
            this.add_variable(variable, home);
        }
        if program.functions[function].scope.is_none() {
            this.add_slots();
        }
        let depth =
            |entry: &Entry| entry.scope.map_or(0, |scope| program.source.scopes_around(scope).count());
        this.entries.sort_by_key(depth);
        this
    }

    /// The variables that the function reads or writes by a known address.
    fn add_globals(&mut self, constants: &Constants) {
        let Context { program, points_to, body, .. } = self.context;
        let bases =
            body.reachable_insts().filter_map(|(inst, _)| Some(constants.numbering.cell(inst)?.address.base));
        for base in bases.collect::<BTreeSet<_>>() {
            let Some(ObjectKind::Global(global)) = kind_of(points_to, body, self.context.function, base)
            else {
                continue;
            };
            if let Some(variable) = program.globals[global].variable {
                self.add_variable(
                    &program.source.variables[variable],
                    Home::Memory(Number { base, offset: 0 }),
                );
            }
        }
    }

    fn add_variable(&mut self, variable: &Variable, home: Home) {
        let (source, Some(ty)) = (&self.context.program.source, variable.ty) else { return };
        let mut add = |path: &str, ty, home| {
            let entry = |reading| Entry {
                name: format!("{}{path}", variable.name),
                scope: variable.scope,
                reading,
                home,
            };
            self.entries.extend(Reading::of_source(&source.types[ty]).map(entry));
        };
        let Home::Memory(address) = home else { return add("", ty, home) };
        for (path, offset, ty) in fields::scalars(source, ty) {
            let Some(start) = offset.exact() else { continue };
            add(&path, ty, Home::Memory(Number { offset: address.offset + start, ..address }));
        }
    }

    fn add_slots(&mut self) {
        let (Context { program, body, function, .. }, mut seen) = (self.context, BTreeSet::new());
        for data in body.insts.values() {
            if let Op::WriteLocal { slot, .. } = data.op
                && seen.insert(slot)
            {
                let (name, reading) =
                    (self.names.value(function, Value::Inst(slot)), Reading::of_ir(program, data.ty));
                self.entries.push(Entry { name, scope: None, reading, home: Home::Promoted(slot) });
            }
        }
    }

    /// What is known and has no entry: elements of arrays, and SSA values where there is no source.
    fn extras(&self, known: &Known) -> BTreeMap<String, String> {
        let Context { program, points_to, body, function, .. } = self.context;
        let own = format!("{}::", self.names.function(function));
        let mut extras = BTreeMap::new();
        for (cell, bits) in known.1.entries() {
            let Some(kind) = kind_of(points_to, body, function, cell.address.base) else { continue };
            if self.names.type_of(kind).is_some() || program.functions[function].scope.is_none() {
                let name = self.names.cell(kind, Offset::exactly(cell.address.offset));
                extras.insert(
                    name.strip_prefix(&own).unwrap_or(&name).to_owned(),
                    Reading::of_ir(program, cell.ty).spell(*bits),
                );
            }
        }
        for &(inst, bits) in known.0.entries().iter().filter(|_| program.functions[function].scope.is_none())
        {
            if !matches!(body.insts[inst].op, Op::Alloca { .. }) {
                let reading = Reading::of_ir(program, body.insts[inst].ty);
                extras.insert(self.names.value(function, Value::Inst(inst)), reading.spell(bits));
            }
        }
        extras
    }
}

fn kind_of(
    points_to: &crate::pointsto::PointsTo,
    body: &Body,
    function: FuncId,
    base: Base,
) -> Option<ObjectKind> {
    match base {
        Base::Object(object) => Some(points_to.objects()[object].kind),
        Base::Symbol(Symbol::Global(global)) => Some(ObjectKind::Global(global)),
        Base::Value(Value::Inst(inst)) if matches!(body.insts[inst].op, Op::Alloca { .. }) => {
            Some(ObjectKind::Stack(Site { function, inst }))
        }
        _ => None,
    }
}

impl<'a> Describe<Constants<'a>> for ConstantNames<'_> {
    fn describe(&self, constants: &Constants<'a>, state: &Lift<Known>, point: Point) -> Described {
        let Context { program, body, .. } = self.context;
        let here = body.insts[point.inst].location.filter(|location| point.scoped && !location.inlined);
        let scopes: Vec<_> =
            here.into_iter().flat_map(|here| program.source.scopes_around(here.scope)).collect();
        let is_visible =
            |entry: &&Entry| here.is_none() || entry.scope.is_none_or(|scope| scopes.contains(&scope));
        let visible = self.entries.iter().filter(is_visible);
        let Lift::Value(known) = state else {
            return Described(visible.map(|entry| (entry.name.clone(), "bottom".into())).collect());
        };
        // A record that describes an instruction's result stands before the next instruction.
        let is_last = point.inst == body.terminator(body.insts[point.inst].block);
        let bound =
            self.bindings.after(if point.after && !is_last { body.next(point.inst) } else { point.inst });
        let mut described = self.extras(known);
        for entry in visible {
            let bits = match (&entry.home, &bound) {
                (Home::Promoted(slot), _) => known.0.get(slot).copied(),
                (&Home::Memory(address), _) => constants.memory(known, address, entry.reading.size, None),
                (Home::Bound(variable), Lift::Value(bound)) => {
                    bound.get(variable).and_then(|&it| constants.value(known, it))
                }
                (Home::Bound(_), Lift::Bottom) => None,
            };
            let value = bits.map_or("top".into(), |bits| entry.reading.spell(bits));
            // With no scope to tell two variables of one name apart, only what they agree on is true.
            let clashes = here.is_none() && described.get(&entry.name).is_some_and(|other| *other != value);
            let is_twin = clashes && self.entries.iter().filter(|other| other.name == entry.name).count() > 1;
            described.insert(entry.name.clone(), if is_twin { "top".into() } else { value });
        }
        Described(described)
    }
}

//! Lvalues, found by random walks from the objects in scope through fields, elements and pointers.

use super::types::{Coding, Type};
use super::{Feature, Generator};

const ATTEMPTS: usize = 40;
const STEPS: usize = 4;
/// No walk goes on from a place whose text is longer than this.
const LONGEST_TEXT: usize = 60;
const RECENT: usize = 6;

/// How soon an object may die. What compares lower lives longer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Life {
    Program,
    /// Outlives the running function.
    Caller,
    /// Dies with the enclosing block at this depth.
    Block(usize),
}

/// An lvalue. It stays valid whatever is stored anywhere, until its root goes out of scope.
#[derive(Clone)]
pub struct Place {
    /// A unary expression.
    pub text: String,
    pub ty: Type,
    pub lives: Life,
    /// The pointers in it are valid for at least this long.
    pub holds: Life,
    /// A pointer that is stored in it must be valid for this long.
    pub needs: Life,
    /// Whether it may be assigned to or have its address taken.
    pub writable: bool,
    /// Whether it is a part of a record.
    pub inner: bool,
}

impl Place {
    pub fn object(text: String, ty: Type, lives: Life, holds: Life) -> Self {
        Self { text, ty, lives, holds, needs: holds, writable: true, inner: false }
    }

    pub fn read_only(text: String, ty: Type, holds: Life) -> Self {
        Self { writable: false, ..Self::object(text, ty, holds, holds) }
    }

    /// The target of a pointer. It may really live for ever, so only what does too may be stored in it.
    pub fn behind(pointer: &str, ty: Type, lives: Life) -> Self {
        Self { needs: Life::Program, ..Self::object(format!("*{pointer}"), ty, lives, lives) }
    }

    pub fn target(&self) -> Option<Self> {
        let Type::Pointer(target, coding) = &self.ty else { return None };
        Some(Self::behind(&coding.decode(target, &self.text), (**target).clone(), self.holds))
    }

    pub fn address(&self) -> String {
        self.text.strip_prefix('*').map_or_else(|| format!("&{}", self.text), str::to_owned)
    }

    pub fn field(&self, index: usize, ty: &Type) -> Self {
        let text = match self.text.strip_prefix('*') {
            Some(pointer) => format!("{}->f{index}", postfix(pointer)),
            None => format!("{}.f{index}", self.text),
        };
        Self { text, ty: ty.clone(), inner: true, ..self.clone() }
    }

    pub fn element(&self, index: impl std::fmt::Display, ty: &Type) -> Self {
        Self { text: format!("{}[{index}]", self.text), ty: ty.clone(), ..self.clone() }
    }

    /// Whether the value of `source` may be stored here.
    pub fn accepts(&self, source: &Self) -> bool {
        self.ty == source.ty && source.lasts(self.needs)
    }

    /// Whether its value stays valid for that long.
    pub fn lasts(&self, life: Life) -> bool {
        self.holds <= life || matches!(self.ty, Type::Int(_) | Type::Function(_))
    }
}

/// Makes a unary expression fit to stand before a postfix operator.
pub fn postfix(text: &str) -> String {
    if text.starts_with(['*', '(', '&']) { format!("({text})") } else { text.into() }
}

impl Generator {
    pub(super) fn find(&mut self, wanted: impl Fn(&Place) -> bool) -> Option<Place> {
        (0..ATTEMPTS).find_map(|_| {
            let start = self.start();
            let path = self.walk(start);
            self.random.pick_if(&path, &wanted)
        })
    }

    /// Like [`Self::find`], for a condition that some global is known to meet.
    pub(super) fn place(&mut self, wanted: impl Fn(&Place) -> bool) -> Place {
        let found = self.find(&wanted).or_else(|| self.random.pick_if(&self.roots, &wanted));
        found.expect("each type that is pointed to has a global")
    }

    pub(super) fn remember(&mut self, place: &Place) {
        if !self.constant {
            self.recent.push(place.clone());
        }
    }

    pub(super) fn introduce(&mut self, place: Place) {
        self.remember(&place);
        self.roots.push(place);
    }

    fn start(&mut self) -> Place {
        let recent = &self.recent[self.recent.len().saturating_sub(RECENT)..];
        match self.random.below(10) {
            0..4 if !recent.is_empty() => self.random.pick(recent),
            4..6 if !self.constant => {
                self.random.pick(&self.roots[self.roots.len().saturating_sub(RECENT)..])
            }
            _ => self.random.pick(&self.roots),
        }
    }

    fn walk(&mut self, start: Place) -> Vec<Place> {
        let mut path = vec![start];
        while let Some(last) =
            path.last().filter(|last| path.len() <= STEPS && last.text.len() <= LONGEST_TEXT)
            && let Some(next) = self.step(last)
        {
            path.push(next);
        }
        path
    }

    fn step(&mut self, place: &Place) -> Option<Place> {
        match &place.ty {
            Type::Record(record) => {
                let fields = &self.records[*record].fields;
                let index = self.random.below(fields.len());
                Some(place.field(index, &fields[index]))
            }
            Type::Array(element, length) => Some(place.element(self.index(place, *length), element)),
            Type::Pointer(..) if !self.constant => place.target(),
            Type::Int(int) if int.bytes > 1 && place.writable && self.sometimes(Feature::Punning, 35) => {
                Some(self.part_of(place, int.bytes))
            }
            _ => None,
        }
    }

    /// Some of the bytes of an integer, as a narrower one.
    fn part_of(&mut self, place: &Place, bytes: usize) -> Place {
        let parts = 1 << self.random.within(1..=bytes.ilog2() as usize);
        let ty = Type::unsigned(bytes / parts);
        let text = format!("(({ty} *){})[{}]", place.address(), self.random.below(parts));
        Place { text, ty, ..place.clone() }
    }

    fn index(&mut self, array: &Place, length: usize) -> String {
        if self.constant || !self.may_index(array) || self.random.chance(50) {
            return self.random.below(length).to_string();
        }
        match self.random.pick_if(&self.roots, |root| root.ty.is_int()) {
            Some(root) if self.random.chance(70) => format!("(u32){} % {length}", root.text),
            _ => format!("(sum >> {}) % {length}", self.random.below(32)),
        }
    }

    /// Whether an array may be accessed at a variable offset, which blurs the fields around it.
    pub(super) fn may_index(&self, array: &Place) -> bool {
        self.has(if array.inner { Feature::IndexedFields } else { Feature::Indexing })
    }

    /// A number that depends on what is in `place`: a pointer is followed, and a function told apart.
    pub(super) fn reading(&mut self, place: &Place) -> String {
        let mut place = place.clone();
        for steps in 0.. {
            place = match &place.ty {
                Type::Int(_) => break,
                Type::Function(signature) => {
                    return format!("({} == {})", place.text, self.function(*signature));
                }
                Type::Record(record) if steps > 1 => self.int_field(&place, *record),
                _ => self.step(&place).expect("only numbers and functions end a walk"),
            };
        }
        place.text
    }

    fn int_field(&self, place: &Place, record: usize) -> Place {
        let fields = &self.records[record].fields;
        let index = fields.iter().position(Type::is_int).expect("each record has a number");
        place.field(index, &fields[index])
    }

    /// The numbers, pointers and function pointers that make up `place`.
    pub(super) fn scalars(&self, place: &Place) -> Vec<Place> {
        let parts: Vec<_> = match &place.ty {
            Type::Record(record) => {
                let record = &self.records[*record];
                let count = if record.union { 1 } else { record.fields.len() };
                (0..count).map(|index| place.field(index, &record.fields[index])).collect()
            }
            Type::Array(element, length) => (0..*length).map(|index| place.element(index, element)).collect(),
            _ => return vec![place.clone()],
        };
        parts.iter().flat_map(|part| self.scalars(part)).collect()
    }

    /// The field through which the target of `pointer` leads on to another of its kind.
    pub(super) fn link(&self, pointer: &Place) -> Option<Place> {
        let target = pointer.target()?;
        let Type::Record(record) = target.ty else { return None };
        let index = self.records[record].fields.iter().position(|ty| *ty == pointer.ty)?;
        Some(target.field(index, &pointer.ty))
    }

    /// Like [`Self::coding`], with the ones that take code to compute.
    pub(super) fn local_coding(&mut self, target: &Type) -> Coding {
        if self.sometimes(Feature::Scrambling, 30) {
            Coding::Scrambled
        } else if self.sometimes(Feature::Unions, 20) {
            Coding::Real
        } else {
            self.coding(target)
        }
    }
}

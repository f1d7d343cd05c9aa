//! The types of a program, and the disguises in which it keeps pointers.

use std::fmt;

#[derive(Clone, PartialEq)]
pub enum Type {
    Int(Int),
    Pointer(Box<Type>, Coding),
    /// A pointer to a function of the signature with this index.
    Function(usize),
    Record(usize),
    /// Only ever indexed, so it also stands for heap blocks and VLAs of at least this length.
    Array(Box<Type>, usize),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Int {
    pub bytes: usize,
    pub signed: bool,
}

/// How a pointer is stored.
#[derive(Clone, PartialEq)]
pub enum Coding {
    Plain,
    /// Plain or null. An access through null goes to the named global instead.
    Nullable(String),
    Void,
    /// A `char *` to the end of the target.
    End,
    /// The address of this field of the target.
    Member(usize),
    /// An integer, this much above the address.
    Integer(usize),
    /// An integer with the lowest bit set.
    Tagged,
    /// An integer that no longer looks like an address.
    Scrambled,
    /// A `double` with the same bits.
    Real,
}

#[derive(Clone)]
pub struct Record {
    /// Field `n` is called `fn`. The first of a union covers all of it, and none is a pointer.
    pub fields: Vec<Type>,
    pub union: bool,
}

impl Type {
    pub const fn unsigned(bytes: usize) -> Self {
        Self::Int(Int { bytes, signed: false })
    }

    pub fn pointer(&self) -> Self {
        self.coded(Coding::Plain)
    }

    pub fn coded(&self, coding: Coding) -> Self {
        Self::Pointer(Box::new(self.clone()), coding)
    }

    pub fn array(&self, length: usize) -> Self {
        Self::Array(Box::new(self.clone()), length)
    }

    pub fn is_int(&self) -> bool {
        matches!(self, Self::Int(_))
    }

    pub fn is_pointer(&self) -> bool {
        matches!(self, Self::Pointer(..))
    }

    pub fn is_record(&self) -> bool {
        matches!(self, Self::Record(_))
    }

    pub fn is_array(&self) -> bool {
        matches!(self, Self::Array(..))
    }

    pub fn is_scalar(&self) -> bool {
        !self.is_record() && !self.is_array()
    }

    /// Whether C can name this type before that signature is declared.
    pub fn precedes(&self, signature: usize) -> bool {
        match self {
            Self::Function(own) => *own < signature,
            Self::Pointer(inner, _) | Self::Array(inner, _) => inner.precedes(signature),
            Self::Int(_) | Self::Record(_) => true,
        }
    }

    pub fn declare(&self, name: &str) -> String {
        match self {
            Self::Array(element, length) => element.declare(&format!("{name}[{length}]")),
            _ => format!("{self} {name}").replace("* ", "*"),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int(int) => write!(out, "{}{}", if int.signed { 'i' } else { 'u' }, int.bytes * 8),
            Self::Pointer(target, Coding::Plain | Coding::Nullable(_)) => out.write_str(&target.declare("*")),
            Self::Pointer(_, Coding::Void | Coding::Member(_)) => out.write_str("void *"),
            Self::Pointer(_, Coding::End) => out.write_str("char *"),
            Self::Pointer(_, Coding::Real) => out.write_str("double"),
            Self::Pointer(..) => out.write_str("uintptr_t"),
            Self::Function(signature) => write!(out, "Fn{signature}"),
            Self::Record(record) => write!(out, "R{record}"),
            Self::Array(element, length) => write!(out, "{element}[{length}]"),
        }
    }
}

impl Coding {
    /// The stored form of `pointer`, a unary expression.
    pub fn encode(&self, target: &Type, pointer: &str) -> String {
        match self {
            Self::Plain | Self::Nullable(_) => pointer.into(),
            Self::Void => format!("(void *){pointer}"),
            Self::End => format!("(char *){pointer} + sizeof({target})"),
            Self::Member(field) => format!("(void *)&({pointer})->f{field}"),
            Self::Integer(0) => format!("(uintptr_t){pointer}"),
            Self::Integer(bias) => format!("(uintptr_t){pointer} + {bias}"),
            Self::Tagged => format!("((uintptr_t){pointer} | 1)"),
            Self::Scrambled => format!("~(uintptr_t){pointer}"),
            Self::Real => format!("(Pun){{.pointer = {pointer}}}.real"),
        }
    }

    /// The pointer that `stored` stands for, as a unary expression.
    pub fn decode(&self, target: &Type, stored: &str) -> String {
        let pointer = target.pointer();
        match self {
            Self::Plain => stored.into(),
            Self::Nullable(global) => format!("({stored} ? {stored} : &{global})"),
            Self::Void | Self::Integer(0) => format!("({pointer}){stored}"),
            Self::End => format!("({pointer})({stored} - sizeof({target}))"),
            Self::Member(field) => format!("container_of({stored}, {target}, f{field})"),
            Self::Integer(bias) => format!("({pointer})({stored} - {bias})"),
            Self::Tagged => format!("({pointer})({stored} & ~(uintptr_t)1)"),
            Self::Scrambled => format!("({pointer})~{stored}"),
            Self::Real => format!("({pointer})(Pun){{.real = {stored}}}.pointer"),
        }
    }

    /// The form of [`Self::encode`] that C accepts in the initialiser of a global.
    pub fn encode_constant(&self, target: &Type, pointer: &str) -> String {
        if *self == Self::Tagged { &Self::Integer(1) } else { self }.encode(target, pointer)
    }
}

//! Rules as they are written.

use super::functors::{Comparison, Fold, Functor};
use super::source::Span;
use super::values::Value;

pub struct Name {
    pub text: String,
    pub span: Span,
}

pub enum Statement {
    /// Each column has a name and a type.
    Declare {
        relations: Vec<Name>,
        columns: Vec<(Name, Name)>,
    },
    Subtype {
        name: Name,
        parent: Name,
    },
    Union {
        name: Name,
        members: Vec<Name>,
    },
    Directive {
        directive: Directive,
        relations: Vec<Name>,
        options: Vec<(Name, String)>,
    },
    Include(Name),
    Clause(Clause),
    /// Advice to Soufflé that changes no result.
    Hint,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Directive {
    Input,
    Output,
    PrintSize,
}

pub struct Clause {
    pub heads: Vec<Atom>,
    pub body: Formula,
    pub span: Span,
}

pub struct Atom {
    pub relation: Name,
    pub arguments: Vec<Term>,
    pub span: Span,
}

pub enum Formula {
    Literal(Literal),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

pub enum Literal {
    Atom(Atom),
    Compare(Comparison, [Term; 2], Span),
}

pub struct Term {
    pub form: Form,
    pub span: Span,
}

pub enum Form {
    Variable(String),
    Wildcard,
    Constant(Value),
    Apply(Functor, Vec<Term>),
    /// `count` has no target.
    Aggregate {
        fold: Fold,
        target: Option<Box<Term>>,
        body: Box<Formula>,
    },
}

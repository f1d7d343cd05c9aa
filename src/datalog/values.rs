//! Symbols and numbers, and the 32-bit cells that stand for them in tables.

use std::fmt;
use std::hash::BuildHasher;
use std::rc::Rc;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Number(i64),
    Symbol(Rc<str>),
}

/// A value that is only borrowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
#[serde(untagged)]
pub enum Item<'a> {
    Number(i64),
    Symbol(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Symbol,
}

/// Equal cells mean equal values. The lower half are small numbers, and the upper half index [`Values`].
pub type Cell = u32;

const ZERO: i64 = 1 << 30;
const LISTED: Cell = 1 << 31;

#[derive(Default)]
pub struct Values {
    listed: Vec<Value>,
    known: HashTable<u32>,
    /// Roughly the memory that they take.
    pub bytes: usize,
}

impl Value {
    pub fn item(&self) -> Item<'_> {
        match self {
            Value::Number(number) => Item::Number(*number),
            Value::Symbol(text) => Item::Symbol(text),
        }
    }

    pub fn kind(&self) -> Kind {
        if matches!(self, Value::Number(_)) { Kind::Number } else { Kind::Symbol }
    }
}

impl Values {
    pub fn cell(&mut self, item: Item) -> Cell {
        if let Item::Number(number) = item
            && (-ZERO..ZERO).contains(&number)
        {
            return (number + ZERO) as Cell;
        }
        let Self { listed, known, bytes } = self;
        let hash = FxBuildHasher.hash_one(item);
        if let Some(index) = known.find(hash, |&index| listed[index as usize].item() == item) {
            return LISTED + index;
        }
        let (index, (value, size)) = (
            listed.len() as u32,
            match item {
                Item::Number(number) => (Value::Number(number), 0),
                Item::Symbol(text) => (Value::Symbol(text.into()), text.len()),
            },
        );
        listed.push(value);
        *bytes += size + 2 * size_of::<Value>();
        known.insert_unique(hash, index, |&index| FxBuildHasher.hash_one(listed[index as usize].item()));
        LISTED + index
    }

    pub fn item(&self, cell: Cell) -> Item<'_> {
        cell.checked_sub(LISTED)
            .map_or(Item::Number(i64::from(cell) - ZERO), |it| self.listed[it as usize].item())
    }

    pub fn value(&self, cell: Cell) -> Value {
        cell.checked_sub(LISTED)
            .map_or(Value::Number(i64::from(cell) - ZERO), |it| self.listed[it as usize].clone())
    }
}

impl fmt::Display for Item<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Item::Number(number) => number.fmt(out),
            Item::Symbol(text) => text.fmt(out),
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(if *self == Kind::Number { "number" } else { "symbol" })
    }
}

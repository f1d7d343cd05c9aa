//! Symbols, and files of facts.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Symbol(u32);

/// The symbols that rules name.
const FIXED: [&str; 5] = ["external", "&external", "outside", "errno", "heap@caller"];
pub const EXTERNAL: Symbol = Symbol(0);
pub const TO_EXTERNAL: Symbol = Symbol(1);
pub const OUTSIDE: Symbol = Symbol(2);
pub const ERRNO: Symbol = Symbol(3);
pub const FRESH: Symbol = Symbol(4);

thread_local! {
    static SYMBOLS: RefCell<HashMap<String, u32>> = RefCell::new(FIXED.map(String::from).into_iter().zip(0..).collect());
}

pub fn symbol(text: &str) -> Symbol {
    SYMBOLS.with_borrow_mut(|known| {
        let next = known.len() as u32;
        Symbol(known.get(text).copied().unwrap_or_else(|| *known.entry(text.into()).or_insert(next)))
    })
}

/// What `cat` makes of a symbol and numbers.
pub fn joined(first: Symbol, sign: char, numbers: [i64; 2]) -> Symbol {
    symbol(&format!("\t{}{sign}{numbers:?}", first.0))
}

pub trait Row: Sized {
    fn parse(columns: &mut std::str::Split<char>) -> Option<Self>;
}

impl Row for Symbol {
    fn parse(columns: &mut std::str::Split<char>) -> Option<Self> {
        columns.next().map(symbol)
    }
}

impl Row for i64 {
    fn parse(columns: &mut std::str::Split<char>) -> Option<Self> {
        columns.next()?.parse().ok()
    }
}

macro_rules! tuples {
    ($(($($ty:ident),*))*) => {$(
        impl<$($ty: Row),*> Row for ($($ty,)*) {
            fn parse(columns: &mut std::str::Split<char>) -> Option<Self> {
                Some(($($ty::parse(columns)?,)*))
            }
        }
    )*};
}
tuples!((A)(A, B)(A, B, C)(A, B, C, D)(A, B, C, D, E));

pub fn read<T: Row>(folder: &str, relation: &str) -> io::Result<Vec<T>> {
    let text = std::fs::read_to_string(format!("{folder}/{relation}.facts"))?;
    let row = |line: &str| {
        T::parse(&mut line.split('\t')).ok_or_else(|| io::Error::other(format!("bad row: {line}")))
    };
    text.lines().map(row).collect()
}

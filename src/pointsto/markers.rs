//! The functions that test programs call to state what they expect of an alias analysis.

use crate::ir::readable;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Marker {
    pub name: &'static str,
}

const NAMES: [&str; 8] = [
    "MAYALIAS",
    "MUSTALIAS",
    "PARTIALALIAS",
    "NOALIAS",
    "EXPECTEDFAIL_MAYALIAS",
    "EXPECTEDFAIL_MUSTALIAS",
    "EXPECTEDFAIL_PARTIALALIAS",
    "EXPECTEDFAIL_NOALIAS",
];

impl Marker {
    pub fn of(symbol: &str) -> Option<Self> {
        // The linker tells the static functions of two files apart by a number after a dot.
        let symbol = symbol.split('.').next().filter(|symbol| symbol.contains("ALIAS"))?;
        let plain = readable(symbol);
        NAMES.into_iter().find(|&name| plain.rsplit("::").next() == Some(name)).map(|name| Self { name })
    }

    pub fn expects_alias(self) -> bool {
        !self.name.ends_with("NOALIAS")
    }

    pub fn may_fail(self) -> bool {
        self.name.starts_with("EXPECTEDFAIL_")
    }
}

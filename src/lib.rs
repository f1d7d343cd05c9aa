//! x
#![allow(dead_code, unused_imports)]
mod error; mod graph; mod ir; mod llvm; mod pointsto; mod text;
#[cfg(test)]
mod testing;

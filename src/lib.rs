//! x
mod error;
mod ir;
mod llvm;
mod text;

//! Everything that touches LLVM: loading, lifting and applying edits. It decides nothing.
//!
//! No other module uses inkwell, llvm-sys or FFI.

mod apply;
mod ffi;
pub mod guard;
mod instrument;
mod lift;
mod module;
mod value;

pub use lift::Lifted;
pub use module::{Encoding, Module, is_bitcode};

/// The major version of the LLVM that irflow is built on.
pub const VERSION: u32 = 22;

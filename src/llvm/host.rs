//! Life inside clang, opt or lld: their module, their remarks and their warnings.

use std::mem::{ManuallyDrop, MaybeUninit};

use llvm_sys::prelude::LLVMModuleRef;

use super::Module;
pub use super::ffi::PluginInfo;
use super::ffi::{self, Text};
use super::lift::Handles;
use crate::ir::Site;

/// A module pass. Neither function may panic.
pub trait Pass {
    fn accepts(parameters: &str) -> bool;

    /// Returns whether it changed the module. A `partial` one is known to be one of several.
    fn run(module: &mut Module, parameters: &str, partial: bool) -> bool;
}

pub fn plugin_info<P: Pass>() -> PluginInfo {
    extern "C" fn accepts<P: Pass>(parameters: Text) -> bool {
        P::accepts(&parameters.string())
    }
    extern "C" fn run<P: Pass>(module: LLVMModuleRef, parameters: Text, partial: bool) -> bool {
        // SAFETY: the host has verified the module, keeps it for the call, and frees it itself.
        P::run(&mut ManuallyDrop::new(unsafe { Module::from_raw(module) }), &parameters.string(), partial)
    }
    let (mut info, version) = (MaybeUninit::uninit(), concat!(env!("CARGO_PKG_VERSION"), "\0"));
    let callbacks = ffi::Callbacks { accepts: accepts::<P>, run: run::<P> };
    // SAFETY: the shim fills in the whole struct.
    unsafe {
        ffi::irflow_plugin_info(info.as_mut_ptr(), callbacks, version.as_ptr().cast());
        info.assume_init()
    }
}

impl Module {
    /// Whether `-Rpass` or a remarks file asks for ours.
    pub fn wants_remarks(&self) -> bool {
        unsafe { ffi::irflow_wants_remarks(self.raw().0) }
    }

    pub fn remark(&self, handles: &Handles, site: Site, kind: &str, reason: &str, missed: bool) {
        let inst = handles.functions[site.function].insts[site.inst];
        unsafe {
            ffi::irflow_remark(inst.0, Text::new(kind.as_bytes()), Text::new(reason.as_bytes()), missed)
        };
    }

    pub fn warn(&self, message: &str) {
        unsafe { ffi::irflow_warn(self.raw().0, Text::new(message.as_bytes())) };
    }
}

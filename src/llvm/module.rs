//! An LLVM module: parsed, verified, linked and written.

use std::ptr::null_mut;

use inkwell::context::Context;
use llvm_sys::core::{LLVMDisposeMemoryBuffer, LLVMGetBufferSize, LLVMGetBufferStart};

use super::ffi::{self, Text};
use super::value::RawModule;
use super::{VERSION, guard};
use crate::error::{Error, Result};

/// The two forms that LLVM stores a module in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// A `.ll` file.
    Text,
    /// A `.bc` file.
    Bitcode,
}

/// Owns a verified module and its context.
pub struct Module {
    // Declared first, so dropped before the context that it lives in.
    inner: Option<inkwell::module::Module<'static>>,
    context: Context,
}

/// Whether the bytes start as bitcode does, bare or in Apple's wrapper.
pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(b"BC\xC0\xDE") || bytes.starts_with(b"\xDE\xC0\x17\x0B")
}

impl Module {
    /// A module with nothing in it yet.
    pub fn new() -> Self {
        Self { inner: None, context: Context::create() }
    }

    /// Parses and verifies text or bitcode, and links it in. Returns whether unusable debug
    /// information had to be dropped.
    pub fn add(&mut self, name: &str, bytes: &[u8]) -> Result<bool> {
        let _reading = guard::reading(name, bytes);
        let parsed = self.parse(name, bytes).map_err(|cause| Error::input(name, cause))?;
        let mut dropped = false;
        let verify = |dropped| unsafe { ffi::take_message(ffi::irflow_verify(parsed.as_mut_ptr(), dropped)) };
        // Dropping debug information misses what hangs in the wrong place, so look again.
        if let Some(fault) = verify(&raw mut dropped).or_else(|| dropped.then(|| verify(null_mut()))?) {
            return Err(Error::input(name, format!("the module is invalid: {}", first_lines(&fault))));
        }
        let Some(linked) = &self.inner else {
            self.inner = Some(parsed);
            return Ok(dropped);
        };
        let (ours, theirs) = (super::lift::target(linked), super::lift::target(&parsed));
        if (ours.word, ours.big_endian) != (theirs.word, theirs.big_endian) {
            let cause = format!("built for {}, but the inputs before it for {}", theirs.triple, ours.triple);
            return Err(Error::input(name, cause));
        }
        // The linker consumes the module.
        let source = std::mem::ManuallyDrop::new(parsed).as_mut_ptr();
        match unsafe { ffi::take_message(ffi::irflow_link(linked.as_mut_ptr(), source)) } {
            Some(cause) => {
                Err(Error::input(name, format!("cannot link it with the inputs before it: {cause}")))
            }
            None => Ok(dropped),
        }
    }

    fn parse(&self, name: &str, bytes: &[u8]) -> Result<inkwell::module::Module<'static>, String> {
        let bitcode = is_bitcode(bytes);
        let terminated;
        let bytes = if bitcode {
            bytes
        } else {
            terminated = terminated_text(bytes)?;
            &terminated[..terminated.len() - 1]
        };
        let mut error = null_mut();
        let (bytes, name) = (Text::new(bytes), Text::new(name.as_bytes()));
        let module = unsafe { ffi::irflow_parse(self.context.raw(), bytes, name, bitcode, &mut error) };
        match unsafe { ffi::take_message(error) } {
            Some(cause) if bitcode => {
                Err(format!("the bitcode is cut short, damaged or newer than LLVM {VERSION}: {cause}"))
            }
            Some(cause) => Err(format!("not valid IR of LLVM {VERSION} or older: {cause}")),
            None => Ok(unsafe { inkwell::module::Module::new(module) }),
        }
    }

    pub(super) fn inner(&self) -> &inkwell::module::Module<'static> {
        self.inner.as_ref().expect("a module is used only after an input was added")
    }

    pub(super) fn raw(&self) -> RawModule {
        RawModule(self.inner().as_mut_ptr())
    }

    /// Verifies the module and returns it as a file's contents.
    pub fn write(&self, encoding: Encoding) -> Result<Vec<u8>> {
        if let Some(fault) = unsafe { ffi::take_message(ffi::irflow_verify(self.raw().0, null_mut())) } {
            return Err(Error::InvalidOutput(first_lines(&fault)));
        }
        Ok(match encoding {
            Encoding::Text => self.inner().print_to_string().to_bytes().to_vec(),
            Encoding::Bitcode => unsafe {
                let buffer = llvm_sys::bit_writer::LLVMWriteBitcodeToMemoryBuffer(self.raw().0);
                let bytes =
                    Text::from_raw(LLVMGetBufferStart(buffer), LLVMGetBufferSize(buffer)).bytes().to_vec();
                LLVMDisposeMemoryBuffer(buffer);
                bytes
            },
        })
    }
}

/// The text as UTF-8 with the zero byte at its end that LLVM's lexer needs.
fn terminated_text(bytes: &[u8]) -> Result<Vec<u8>, String> {
    let text = crate::text::decode(bytes)?;
    if text.contains(&0) {
        return Err("neither IR text nor bitcode: it is binary, and lacks bitcode's first four bytes".into());
    }
    // LLVM takes this for a valid module, but it is what a failed build step leaves behind.
    if text.split(|&byte| byte == b'\n').all(|line| matches!(line.trim_ascii(), [] | [b';', ..])) {
        return Err("the file is empty, or has only comments".into());
    }
    Ok([&text[..], &[0]].concat())
}

fn first_lines(report: &str) -> String {
    report.lines().take(6).collect::<Vec<_>>().join("\n")
}

//! Reads the inputs, tells their kinds apart, and links them into one module.

use std::io::Read;
use std::path::Path;

use rayon::prelude::*;

use super::clang::{self, Language};
use super::progress::Progress;
use super::session::Common;
use crate::error::{Error, Result};
use crate::llvm::{Module, is_bitcode};

/// How the lines of IR's top level start. No C file starts so.
const IR_STARTS: [&str; 11] = [
    ";",
    "source_filename",
    "target ",
    "define ",
    "declare ",
    "attributes ",
    "module asm",
    "@",
    "%",
    "!",
    "$",
];

pub fn load(options: &Common, progress: &Progress) -> Result<Module> {
    if options.inputs.iter().filter(|path| is_stdin(path)).count() > 1 {
        return Err(Error::Usage("standard input can be read only once".into()));
    }
    let flags = clang::split_flags(&options.cflags)?;
    let prepare = |path: &std::path::PathBuf| as_ir(path, &flags);
    let prepared: Vec<_> = match &options.inputs[..] {
        [only] => vec![prepare(only)],
        several => several.par_iter().map(prepare).collect(),
    };
    let mut module = Module::new();
    for (path, bytes) in options.inputs.iter().zip(prepared) {
        if module.add(&name(path), &bytes?)? {
            progress.note(&format!(
                "{}: ignoring its debug information, which is damaged or outdated",
                name(path)
            ));
        }
    }
    Ok(module)
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = if is_stdin(path) {
        std::io::stdin().read_to_end(&mut bytes).map(|_| bytes)
    } else {
        std::fs::read(path)
    };
    read.map_err(Error::io(format!("read {}", name(path))))
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

fn name(path: &Path) -> String {
    if is_stdin(path) { "standard input".into() } else { path.display().to_string() }
}

/// The input as IR text or bitcode.
fn as_ir(path: &Path, flags: &[String]) -> Result<Vec<u8>> {
    let bytes = read(path)?;
    if is_bitcode(&bytes) {
        return Ok(bytes);
    }
    if bytes.starts_with(b"\x7fELF") || bytes.starts_with(b"!<arch>") {
        return Err(Error::input(
            name(path),
            "this is machine code or an archive; compile with -emit-llvm to get IR",
        ));
    }
    let text = crate::text::decode(&bytes).map_err(|cause| Error::input(name(path), cause))?;
    let Some(language) = source_language(path, &text) else { return Ok(bytes) };
    // clang reads neither UTF-16 nor a pipe that we have drained.
    let is_readable = !is_stdin(path) && path.is_file() && bytes.ends_with(&text);
    clang::compile(path, (!is_readable).then_some(&text), language, flags).map_err(|error| match error {
        Error::Input { cause, .. } => Error::input(name(path), cause),
        other => other,
    })
}

/// Goes by the contents where they tell, and else by the name. `None` is IR, or for its parser to refuse.
fn source_language(path: &Path, text: &[u8]) -> Option<Language> {
    let text = text.trim_ascii_start();
    if text.is_empty()
        || text.contains(&0)
        || IR_STARTS.iter().any(|start| text.starts_with(start.as_bytes()))
    {
        return None;
    }
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("c" | "h" | "i") => Some(Language::C),
        Some("cc" | "cpp" | "cxx" | "c++" | "C" | "CPP" | "hpp" | "ii") => Some(Language::Cxx),
        _ => (text.starts_with(b"#") || text.contains(&b';') && text.contains(&b'{')).then_some(Language::C),
    }
}

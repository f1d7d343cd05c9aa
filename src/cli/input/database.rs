//! Compiles what a `compile_commands.json` lists.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::Deserialize;

use super::{Piece, Reader, name};
use crate::cli::clang::{self, Language};
use crate::error::{Error, Result};
use crate::render::shortened;

pub const FILE_NAME: &str = "compile_commands.json";

/// These write files or choose what clang makes, and have their value in the next word.
const DROPPED_WITH_VALUE: [&str; 7] = ["-o", "-MF", "-MT", "-MQ", "-MJ", "--serialize-diagnostics", "-x"];
/// So do the options that start like these, or they would have us analyse added code.
const DROPPED: &str = "-o -M -Wp,-M -flto -Werror -save-temps --save-temps -ftime-trace -gsplit-dwarf --coverage \
    -ftest-coverage -fprofile- -fsanitize -fpass-plugin -fplugin -fembed-bitcode -fsave-optimization-record -fstack-usage";
const LAUNCHERS: [&str; 5] = ["ccache", "sccache", "distcc", "icecc", "irflow"];

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

/// C can start with `[[nodiscard]]`, but not like this.
pub fn is_database(text: &[u8]) -> bool {
    text.trim_ascii_start()
        .strip_prefix(b"[")
        .is_some_and(|rest| matches!(rest.trim_ascii_start(), [] | [b'{' | b']', ..]))
}

impl Reader<'_> {
    pub(super) fn compile_database(&self, path: &Path, text: &[u8]) -> Result<Vec<Piece>> {
        let parsed = serde_json::from_slice::<Vec<Entry>>(text);
        let mut entries = parsed
            .map_err(|cause| Error::input(name(path), format!("not a compilation database: {cause}")))?;
        let mut seen = rustc_hash::FxHashSet::default();
        for entry in &mut entries {
            entry.directory =
                std::path::absolute(path.with_file_name(&entry.directory).join(".")).unwrap_or_default();
        }
        // A file is often listed twice, for a static and for a shared library.
        entries.retain(|entry| seen.insert(entry.path()));
        entries.retain(|entry| {
            !self.excluded.iter().any(|pattern| pattern.matches(&entry.path().to_string_lossy()))
        });
        let others: Vec<_> = entries.extract_if(.., |entry| Language::of(&entry.file).is_none()).collect();
        if entries.is_empty() {
            return Err(Error::input(name(path), "it lists no C or C++ file, or all are excluded"));
        }
        if !others.is_empty() {
            let files = shortened(others.iter().map(|entry| entry.file.display().to_string()));
            self.progress
                .note(&format!("{}: these are neither C nor C++, and are not analysed: {files}", name(path)));
        }
        let pieces: Vec<_> = entries.par_iter().map(|entry| entry.compile(&self.flags)).collect();
        pieces.into_iter().collect()
    }
}

impl Entry {
    fn path(&self) -> PathBuf {
        let path = self.directory.join(&self.file);
        path.canonicalize().unwrap_or(path)
    }

    fn compile(&self, more: &[String]) -> Result<Piece> {
        let path = self.path();
        let fault = |cause: &str| Error::input(path.display(), cause);
        let split = || shell_words::split(self.command.as_ref()?).ok();
        let words =
            self.arguments.clone().or_else(split).ok_or_else(|| fault("its entry has no usable command"))?;
        if !path.is_file() || !self.directory.is_dir() {
            return Err(fault(
                "the database lists it, but it or its build folder is not there; build first, or --exclude it",
            ));
        }
        let (language, mut flags) = self.flags(&words);
        flags.extend(more.iter().cloned());
        loop {
            let result = clang::compile_in(&self.directory, &path, language, &flags);
            // The build may be for gcc, which has options of its own.
            let said = if let Err(Error::Input { cause, .. }) = &result { cause.as_str() } else { "" };
            let refusals = || {
                said.lines()
                    .filter(|line| line.contains("unknown argument") || line.contains("unsupported option"))
            };
            if flags.extract_if(.., |flag| refusals().any(|line| line.contains(&format!("'{flag}'")))).count()
                == 0
            {
                return result.map(|bytes| Piece::new(path.display().to_string(), bytes));
            }
        }
    }

    /// What the command says about the meaning of the source. That includes `-O`, for its macros.
    fn flags(&self, words: &[String]) -> (Language, Vec<String>) {
        let is_launcher = |word: &&String| {
            Path::new(word).file_name().is_some_and(|it| LAUNCHERS.iter().any(|&name| it == name))
        };
        let mut words = words.iter().skip_while(is_launcher);
        let mut language = words.next().filter(|compiler| compiler.contains("++")).map(|_| Language::Cxx);
        let mut flags = vec!["-Xclang".to_owned(), "-disable-llvm-passes".to_owned()];
        while let Some(word) = words.next() {
            if DROPPED_WITH_VALUE.contains(&word.as_str()) {
                let value = words.next().filter(|_| word == "-x");
                language =
                    value.map(|it| if it.contains("++") { Language::Cxx } else { Language::C }).or(language);
            } else if !DROPPED.split_whitespace().any(|start| word.starts_with(start))
                && !self.is_source(word)
            {
                flags.extend((word != "--" && word != "-S").then(|| word.clone()));
            }
        }
        (language.or(Language::of(&self.file)).unwrap_or(Language::C), flags)
    }

    /// One command may compile several files, each of which has its own entry.
    fn is_source(&self, word: &str) -> bool {
        let path = Path::new(word);
        !word.starts_with('-')
            && path.extension() == self.file.extension()
            && self.directory.join(path).is_file()
    }
}

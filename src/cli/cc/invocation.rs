//! The little that we need to know of a clang command line. clang gets it unchanged.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::cli::clang::Language;

/// The options whose value is the next word.
const WITH_VALUE: &str = "-o -x -I -D -U -L -l -B -F -T -u -z -e -A -MF -MT -MQ -MJ -include -imacros -include-pch \
    -isystem -iquote -idirafter -iprefix -iwithprefix -iwithprefixbefore -isysroot -ivfsoverlay --sysroot -target \
    -arch -framework -rpath -Xclang -Xlinker -Xassembler -Xpreprocessor -mllvm --param --config --output \
    --serialize-diagnostics -resource-dir -working-directory -dumpdir";
/// With these, clang generates no code.
const NO_CODE: &str = "-E -M -MM -fsyntax-only --analyze --precompile -emit-ast --version --help -help -dumpversion \
    -dumpmachine --preprocess";
/// A file that mentions one of these needs the C++ library.
const CXX_MARKS: [&str; 8] =
    ["_ZNSt", "_ZNKSt", "_ZSt", "_Znw", "_Zna", "_ZdlPv", "__gxx_personality", "__cxa_guard"];
/// Response files can name each other.
const MAX_RESPONSE_FILES: usize = 256;

/// How far clang goes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    NoCode,
    /// Assembly or IR.
    Text,
    Object,
    Link,
}

pub struct Invocation {
    pub stage: Stage,
    options: Vec<String>,
    inputs: Vec<PathBuf>,
    output: Option<PathBuf>,
}

impl Invocation {
    pub fn parse(arguments: &[OsString]) -> Self {
        let mut this = Self { stage: Stage::Link, options: Vec::new(), inputs: Vec::new(), output: None };
        let mut words = expanded(arguments).into_iter();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy().into_owned();
            if text == "--" {
                this.inputs.extend(words.by_ref().map(PathBuf::from));
            } else if text == "-" || !text.starts_with('-') {
                this.inputs.push(word.into());
            } else {
                let value =
                    WITH_VALUE.split_whitespace().any(|known| known == text).then(|| words.next()).flatten();
                this.note(&word, value);
                this.options.push(text);
            }
        }
        if this.inputs.is_empty()
            && !this.has(|option| option.starts_with("-l") || option.starts_with("-Wl,"))
        {
            this.stage = Stage::NoCode;
        }
        this
    }

    fn note(&mut self, option: &OsStr, value: Option<OsString>) {
        let joined =
            |start: &[u8]| option.as_bytes().strip_prefix(start).map(|path| OsStr::from_bytes(path).into());
        match &*option.to_string_lossy() {
            "-o" | "--output" => self.output = value.map(PathBuf::from),
            "-c" | "--compile" => self.stage = self.stage.min(Stage::Object),
            "-S" | "--assemble" | "-emit-llvm" => self.stage = self.stage.min(Stage::Text),
            other if NO_CODE.split_whitespace().any(|known| known == other) => self.stage = Stage::NoCode,
            other if other.starts_with("-obj") => {}
            _ => self.output = joined(b"--output=").or_else(|| joined(b"-o")).or(self.output.take()),
        }
    }

    fn has(&self, is_meant: impl Fn(&str) -> bool) -> bool {
        self.options.iter().any(|option| is_meant(option))
    }

    /// The last of several options that override each other.
    fn last(&self, starts: [&str; 2]) -> &str {
        self.options
            .iter()
            .rfind(|option| starts.iter().any(|start| option.starts_with(start)))
            .map_or("", String::as_str)
    }

    /// A user who embeds bitcode already wants it where clang puts it.
    pub fn embeds(&self) -> bool {
        self.stage >= Stage::Object && !self.has(|option| option.starts_with("-fembed-bitcode"))
    }

    /// Only lld loads plugins. It optimises bitcode objects with or without `-flto`.
    pub fn optimizes_at_link(&self) -> bool {
        self.stage == Stage::Link && self.last(["-fuse-ld=", "--ld-path="]).contains("lld")
    }

    /// Whether we stand in for `clang++` here. That matters only for the libraries that are linked.
    pub fn links_cxx(&self) -> bool {
        let languages = || self.inputs.iter().filter_map(|input| Language::of(input));
        let is_cxx_object = |input: &PathBuf| {
            let bytes = if input.is_file() { std::fs::read(input).unwrap_or_default() } else { Vec::new() };
            CXX_MARKS.iter().any(|mark| memchr::memmem::find(&bytes, mark.as_bytes()).is_some())
        };
        // A shared library brings its own, and clang++ would compile a C file as C++.
        let mut linked =
            self.inputs.iter().filter(|input| input.extension().is_some_and(|it| it == "o" || it == "a"));
        self.stage == Stage::Link
            && languages().all(|language| language == Language::Cxx)
            && (languages().next().is_some() || linked.any(is_cxx_object))
    }

    /// The files that clang may have written code to.
    pub fn outputs(&self) -> Vec<PathBuf> {
        let object = |input: &PathBuf| {
            Some(Path::new(input.file_name()?).with_extension("o")).filter(|it| it != input)
        };
        match (&self.output, self.stage) {
            (Some(output), _) => vec![output.clone()],
            (None, Stage::Link) => vec!["a.out".into()],
            (None, _) => self.inputs.iter().filter_map(object).collect(),
        }
    }
}

/// With the contents of each `@FILE` in its place.
fn expanded(arguments: &[OsString]) -> Vec<OsString> {
    let (mut rest, mut words, mut budget) =
        (arguments.iter().rev().cloned().collect::<Vec<_>>(), Vec::new(), MAX_RESPONSE_FILES);
    let contents = |word: &OsStr| {
        // Reading a pipe would leave nothing for clang.
        let path = Some(Path::new(OsStr::from_bytes(word.as_bytes().strip_prefix(b"@")?)))
            .filter(|path| path.is_file())?;
        let text = String::from_utf8_lossy(&crate::text::decode(&std::fs::read(path).ok()?).ok()?)
            .replace('\r', " ");
        shell_words::split(&text).ok()
    };
    while let Some(word) = rest.pop() {
        match contents(&word).filter(|_| budget > 0) {
            Some(inner) => {
                budget -= 1;
                rest.extend(inner.into_iter().rev().map(OsString::from));
            }
            None => words.push(word),
        }
    }
    words
}

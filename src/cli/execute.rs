//! Builds a module into a program, and runs it.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::clang;
use crate::error::{Error, Result};
use crate::ir::{Program, readable};
use crate::render::check::Ending;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Standard input, output and error.
pub type Streams = [Stdio; 3];

/// How to link and run the program.
#[derive(clap::Args)]
pub struct Execution {
    /// An object, library or linker flag that the program needs, and that is not analysed
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    link: Vec<OsString>,

    /// Stop the program after this long, and report what was seen until then
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,

    /// The program's arguments
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
}

/// A folder for one program's files, which goes when this does.
pub struct Workshop {
    folder: tempfile::TempDir,
    needs_cxx: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim_end_matches('s').parse().ok().filter(|&seconds| seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds above 0")
}

impl Workshop {
    /// Fails if the program cannot run here.
    pub fn new(program: &Program, execution: &Execution) -> Result<Self> {
        let (triple, host) = (&program.target.triple, std::env::consts::ARCH);
        let architecture = triple.split('-').next().unwrap_or("");
        if std::env::consts::OS != "linux" {
            return Err(Error::Usage("running a program under irflow needs Linux".into()));
        }
        let fits = program.target.word as usize == size_of::<usize>();
        if !fits || !(triple.is_empty() || architecture == host && triple.contains("linux")) {
            return Err(Error::Usage(format!(
                "the module is for the target {triple}, and cannot run on this {host} machine; compile it for this one"
            )));
        }
        if program.main().is_none() && execution.link.is_empty() {
            return Err(Error::Usage(NO_MAIN.into()));
        }
        let is_cxx = |name: &str| {
            ["_Z", "__cxa_", "__gxx_", "__dynamic_cast"].iter().any(|start| name.starts_with(start))
        };
        let functions = program.functions.values().filter(|it| it.body.is_none()).map(|it| &it.name);
        let mut undefined = functions
            .chain(program.globals.values().filter(|it| it.initializer.is_none()).map(|it| &it.name));
        let folder = tempfile::Builder::new()
            .prefix("irflow")
            .tempdir()
            .map_err(Error::io("make a temporary folder"))?;
        Ok(Self { folder, needs_cxx: undefined.any(|name| is_cxx(name)) })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let path = self.path(name);
        std::fs::write(&path, bytes).map_err(Error::io(format!("write {}", path.display()))).map(|()| path)
    }

    /// Compiles without optimising, and gives the program.
    pub fn build(&self, parts: &[PathBuf], execution: &Execution) -> Result<PathBuf> {
        let (program, mut command) = (self.path("program"), Command::new(clang::program()));
        // We read the linker's complaints.
        command.env("LC_ALL", "C");
        command.args(["-w", "-O0"]).args(parts).args(&execution.link).args(["-lm", "-pthread"]);
        command.args(self.needs_cxx.then_some("-lstdc++")).arg("-o").arg(&program).stdin(Stdio::null());
        let output = command.output().map_err(clang::cannot_run())?;
        let failure =
            || Error::Usage(explain_link_failure(String::from_utf8_lossy(&output.stderr).trim_end()));
        output.status.success().then_some(program).ok_or_else(failure)
    }
}

const NO_MAIN: &str = "the module has no `main` to run; add a file that has one, as an input or with --link";

fn explain_link_failure(said: &str) -> String {
    let missing = |line: &'_ str| {
        let (_, name) =
            line.split_once("undefined symbol: ").or_else(|| line.split_once("undefined reference to `"))?;
        Some(readable(name.trim_end_matches('\'')).into_owned())
    };
    let missing: std::collections::BTreeSet<String> = said.lines().filter_map(missing).collect();
    if missing.is_empty() {
        return format!("cannot build the program\n{said}");
    }
    if missing.contains("main") {
        return NO_MAIN.into();
    }
    let names = missing.into_iter().collect::<Vec<_>>().join(", ");
    format!(
        "the program has undefined symbols: {names}\nadd their source as inputs, or their objects or libraries with --link=FILE or --link=-lNAME"
    )
}

impl Execution {
    pub fn run(&self, program: &Path, [input, output, errors]: Streams) -> Result<Ending> {
        // Ctrl-C ends the program, and we still report. A second handler is refused, which is as well.
        _ = ctrlc::set_handler(|| INTERRUPTED.store(true, Relaxed));
        let mut command = Command::new(program);
        command.args(&self.arguments).stdin(input).stdout(output).stderr(errors);
        // In a group of its own, what the program forks ends with it. But it could not read a terminal.
        let has_group = self.timeout.is_some() && !std::io::stdin().is_terminal();
        if has_group {
            command.process_group(0);
        }
        #[cfg(target_os = "linux")]
        // SAFETY: prctl is safe to call between fork and exec.
        unsafe {
            command.pre_exec(|| {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                Ok(())
            });
        }
        command.spawn().and_then(|child| self.wait(child, has_group)).map_err(Error::io("run the program"))
    }

    fn wait(&self, mut child: Child, has_group: bool) -> std::io::Result<Ending> {
        let (start, mut timed_out) = (Instant::now(), false);
        loop {
            if let Some(status) = child.try_wait()? {
                let exit_status =
                    status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or_default();
                return Ok(Ending { exit_status, signal: status.signal(), timed_out });
            }
            timed_out = self.timeout.is_some_and(|limit| start.elapsed() >= limit);
            if timed_out || INTERRUPTED.load(Relaxed) {
                if has_group {
                    // SAFETY: the child has not been reaped, so the group is still its own.
                    unsafe { libc::killpg(child.id().cast_signed(), libc::SIGKILL) };
                }
                child.kill()?;
            }
            std::thread::sleep(
                (start.elapsed() / 20).clamp(Duration::from_micros(200), Duration::from_millis(20)),
            );
        }
    }
}

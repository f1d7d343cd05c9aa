//! Colours and the progress bar are for terminals only.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::process::Stdio;
use std::ptr::null_mut;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::hostile_names;
use crate::support::{Folder, HUNG};

const MODULE: &[u8] = b"define void @f() { ret void }";
/// Well past the moment at which a bar appears.
const LONG_WORK: Duration = Duration::from_secs(1);

/// A pseudo-terminal for a child to write to, and what it writes.
fn terminal() -> (File, Receiver<u8>) {
    let (mut ours, mut theirs) = (0, 0);
    // SAFETY: `openpty` gives two new descriptors, which nothing else owns.
    let [ours, theirs] = unsafe {
        assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), null_mut()), 0);
        // Unlike the originals, the copies are not inherited by the children of other tests.
        [ours, theirs].map(|descriptor| File::from_raw_fd(descriptor).try_clone().unwrap())
    };
    let (sender, screen) = channel();
    let bytes = std::io::BufReader::new(ours).bytes().map_while(Result::ok);
    std::thread::spawn(move || bytes.for_each(|byte| _ = sender.send(byte)));
    (theirs, screen)
}

/// Keeps irflow at work, by holding back its input, until `wait` returns. Gives what it said to a pipe.
fn work_until(options: &str, stderr: impl Into<Stdio>, wait: impl FnOnce()) -> Vec<u8> {
    let folder = Folder::new();
    let mut command = folder.irflow_command(&format!("analyze - {options}"));
    command.env("TERM", "xterm").stdin(Stdio::piped()).stdout(Stdio::null()).stderr(stderr);
    let mut child = command.spawn().unwrap();
    wait();
    child.stdin.take().unwrap().write_all(MODULE).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    output.stderr
}

#[test]
fn long_work_shows_a_bar_on_a_terminal() {
    let (terminal, screen) = terminal();
    work_until("", terminal, || {
        let mut shown = Vec::new();
        while !shown.ends_with(b"] read") {
            shown.push(screen.recv_timeout(HUNG).expect("a bar appears"));
        }
    });
}

#[test]
fn a_pipe_gets_no_bar() {
    assert_eq!(work_until("", Stdio::piped(), || std::thread::sleep(LONG_WORK)), b"");
}

#[test]
fn quiet_gets_no_bar() {
    let (terminal, screen) = terminal();
    work_until("-q", terminal, || assert!(screen.recv_timeout(LONG_WORK).is_err()));
}

#[test]
fn the_only_escapes_on_a_terminal_are_our_own_colours() {
    let folder = hostile_names::with_module();
    let show = |setting: &str| {
        let (terminal, screen) = terminal();
        let mut command = folder.irflow_command("cfg names.ll -q");
        assert!(command.env("TERM", "xterm").env(setting, "1").stdout(terminal).status().unwrap().success());
        drop(command);
        String::from_utf8(screen.iter().collect()).unwrap()
    };
    let (colored, plain) = (show("CLICOLOR"), show("NO_COLOR"));
    assert_ne!(colored, plain);
    assert_eq!(colored.replace("\x1b[1m", "").replace("\x1b[0m", ""), plain);
    assert_eq!(plain.replace("\r\n", "\n"), folder.irflow("cfg names.ll").ok());
}

#[test]
fn a_reader_that_stops_early_is_no_error() {
    let folder = Folder::new();
    folder.write("f.ll", MODULE);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = folder.irflow_command("cfg f.ll").stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

//! Turns a crash of LLVM's readers into a message and exit code 2.
//!
//! The bitcode reader trusts its input, so a damaged file can make it fault, abort or ask for
//! endless memory. Its state is lost by then, and all that is left to do is to say why and exit.
//! Only the command line installs this: a library has no business ending its host.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};

static INSTALLED: AtomicBool = AtomicBool::new(false);
/// What to say if LLVM crashes now; null when no input is being read.
static LAST_WORDS: AtomicPtr<c_char> = AtomicPtr::new(null_mut());

const CRASHES: [c_int; 6] =
    [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGABRT, libc::SIGFPE, libc::SIGTRAP];

pub fn install() {
    INSTALLED.store(true, SeqCst);
    for signal in CRASHES {
        // SAFETY: the handler only writes and exits. Rust gives each thread the stack that it runs on.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_crash as extern "C" fn(c_int) as usize;
            action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
            libc::sigaction(signal, &action, null_mut());
        }
    }
    unsafe { llvm_sys::error_handling::LLVMInstallFatalErrorHandler(Some(on_fatal_error)) };
}

/// Blames crashes on an input for as long as it lives.
pub(super) struct Reading(Option<std::ffi::CString>);

pub(super) fn reading(name: &str) -> Reading {
    let words = format!("error: {name}: the file is damaged or nested too deeply: LLVM crashed on it\n");
    let words = std::ffi::CString::new(words).ok().filter(|_| INSTALLED.load(SeqCst));
    if let Some(words) = &words {
        LAST_WORDS.store(words.as_ptr().cast_mut(), SeqCst);
    }
    Reading(words)
}

impl Drop for Reading {
    fn drop(&mut self) {
        if self.0.is_some() {
            LAST_WORDS.store(null_mut(), SeqCst);
        }
    }
}

/// # Safety
/// `text` must be a C string.
unsafe fn say(text: *const c_char) {
    unsafe { libc::write(libc::STDERR_FILENO, text.cast(), CStr::from_ptr(text).count_bytes()) };
}

extern "C" fn on_crash(signal: c_int) {
    let words = LAST_WORDS.load(SeqCst);
    unsafe {
        if words.is_null() {
            libc::raise(signal);
        } else {
            say(words);
            libc::_exit(2);
        }
    }
}

extern "C" fn on_fatal_error(reason: *const c_char) {
    let words = LAST_WORDS.load(SeqCst);
    unsafe {
        say(if words.is_null() { c"error: LLVM gave up\n".as_ptr() } else { words });
        say(reason);
        say(c"\n".as_ptr());
        libc::_exit(2);
    }
}

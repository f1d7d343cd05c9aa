//! The `irflow` command.

/// It replaces `malloc` too, and so serves LLVM. The library and the plugin leave that to their host.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    // Otherwise a new thread's first 32 MiB come in small pages, whose faults cost a tenth of a run.
    // SAFETY: there is no other thread yet.
    #[cfg(target_os = "linux")]
    unsafe {
        libmimalloc_sys::mi_option_set(libmimalloc_sys::mi_option_eager_commit_delay, 0);
    }
    irflow::cli::main()
}

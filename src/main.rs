//! The `irflow` command.

fn main() -> std::process::ExitCode {
    irflow::cli::main()
}

//! Prints the random C program of a seed: `cargo run --example generate SEED`.
//!
//! Compile it with `-fno-strict-aliasing`. `scripts/campaign` tests irflow on many of them.

mod program;

use std::io::{self, Write};
use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let seed = match arguments.as_slice() {
        [seed] => seed.to_str().and_then(|seed| seed.parse().ok()),
        _ => None,
    };
    let Some(seed) = seed else {
        eprintln!("usage: generate SEED, a whole number from 0 to {}", u64::MAX);
        return ExitCode::from(2);
    };
    match io::stdout().write_all(program::generate(seed).as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            eprintln!("cannot print the program: {error}");
            ExitCode::from(2)
        }
        _ => ExitCode::SUCCESS,
    }
}

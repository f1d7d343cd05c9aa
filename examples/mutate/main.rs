//! Changes one instruction of a module in LLVM's text form. `scripts/mutants` validates many such mutants.
//!
//! - `mutate trace MODULE` prints it with a call of `void visited(int line)` at the end of each block.
//! - `mutate NUMBER MODULE LINES` prints that mutant of the blocks whose ends are listed in the file LINES.
//!   Its first line names the kind of change and the function. Exits 1 if there is no such mutant.

mod mutants;

use std::io::Write;
use std::process::ExitCode;

fn main() -> ExitCode {
    match run(&std::env::args().skip(1).collect::<Vec<_>>()) {
        Ok(found) => ExitCode::from(u8::from(!found)),
        Err(error) => {
            eprintln!("mutate: {error}");
            ExitCode::from(2)
        }
    }
}

fn run(arguments: &[String]) -> Result<bool, Box<dyn std::error::Error>> {
    let text = match arguments {
        [mode, module] if mode == "trace" => Some(traced(&std::fs::read_to_string(module)?)),
        [number, module, lines] => {
            let lines = std::fs::read_to_string(lines)?;
            let visited: std::collections::HashSet<usize> =
                lines.lines().map(str::parse).collect::<Result<_, _>>()?;
            mutants::mutant(&std::fs::read_to_string(module)?, number.parse()?, |end| visited.contains(&end))
        }
        _ => return Err("usage: mutate trace MODULE, or mutate NUMBER MODULE LINES".into()),
    };
    std::io::stdout().write_all(text.as_deref().unwrap_or_default().as_bytes())?;
    Ok(text.is_some())
}

fn traced(module: &str) -> String {
    let call = |(index, line)| {
        let before = mutants::ends_block(line).then(|| format!("  call void @visited(i32 {index})\n"));
        before.unwrap_or_default() + line + "\n"
    };
    module.lines().enumerate().map(call).collect::<String>() + "declare void @visited(i32)\n"
}

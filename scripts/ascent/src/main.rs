//! The baseline of `scripts/benchmark --datalog`.
//!
//! Usage: `ascent-baseline closure|andersen DIR`. It reads the facts in DIR and prints the size of the result.

mod andersen;
mod facts;

use facts::{Symbol, read};

ascent::ascent! {
    struct Closure;
    relation edge(Symbol, Symbol);
    relation path(Symbol, Symbol);
    path(x, y) <-- edge(x, y);
    path(x, z) <-- path(x, y), edge(y, z);
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    let size = match &arguments[1..] {
        [rules, folder] if rules == "closure" => {
            let mut closure = Closure { edge: read(folder, "edge")?, ..Closure::default() };
            closure.run();
            std::mem::ManuallyDrop::new(closure).path.len()
        }
        [rules, folder] if rules == "andersen" => andersen::solve(folder)?,
        _ => return Err("usage: ascent-baseline closure|andersen DIR".into()),
    };
    println!("{size}");
    Ok(())
}

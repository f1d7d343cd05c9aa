//! An analysis of one's own: which variables may be read before they are given a value?
//!
//! Usage: `cargo run --example unassigned FILE.ll`

use irflow::analysis::{Analysis, Description, Direction, Function, Inst};
use irflow::lattice::Powerset;
use irflow::{Format, Module, Options};

struct Unassigned<'a>(&'a Function<'a>);

impl Analysis for Unassigned<'_> {
    type State = Powerset;

    const DIRECTION: Direction = Direction::Forward;

    fn bottom(&self) -> Powerset {
        Powerset::empty(self.0.variable_count())
    }

    fn boundary(&self) -> Powerset {
        let count = self.0.variable_count();
        Powerset::of(count, (0..count).filter(|&variable| !self.0.is_input(variable)))
    }

    fn transfer(&self, unassigned: &mut Powerset, inst: Inst) {
        if let Some(variable) = self.0.defines(inst) {
            unassigned.remove(variable);
        }
    }
}

fn report(function: &Function) -> Result<(), irflow::Error> {
    let solution = function.solve(Unassigned(function));
    let names = |set: &Powerset| Description::Set(set.iter().map(|it| function.variable_name(it)).collect());
    print!("{}", function.render(&solution, Format::Text, names)?);
    let mut cursor = solution.cursor();
    for inst in function.instructions() {
        let unassigned = cursor.before(inst);
        for &variable in function.may_read(inst).iter().filter(|&&it| unassigned.contains(it)) {
            let place = function.position(inst).unwrap_or_else(|| function.name());
            println!("{place}: {} may have no value yet", function.variable_name(variable));
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("name a .ll or .bc file")?;
    let module = Module::parse(&path, &std::fs::read(&path)?)?;
    Ok(module.for_each_function(&Options::default(), report)?)
}

//! The states of a dataflow analysis: at one line, or around every block.

use std::collections::BTreeMap;

use serde::Serialize;

use super::cfg::FunctionGraph;
use super::{Diagram, Names, Report, Text};
use crate::dataflow::{Analysis, Solution};
use crate::ir::{FuncId, Inst, Line};

/// One state, by name.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Described(pub BTreeMap<String, String>);

#[derive(Serialize)]
pub struct Around {
    before: Described,
    after: Described,
}

#[derive(Serialize)]
pub struct LineReport {
    function: String,
    position: String,
    #[serde(flatten)]
    states: Around,
}

#[derive(Serialize)]
pub struct BlocksReport {
    pub functions: Vec<FunctionGraph<Around>>,
}

/// Where a state holds.
#[derive(Clone, Copy)]
pub struct Point {
    pub inst: Inst,
    pub after: bool,
    /// Name only the variables that the source can name here.
    pub scoped: bool,
}

/// Spells the states of one function's analysis.
pub trait Describe<A: Analysis> {
    fn describe(&self, analysis: &A, state: &A::State, point: Point) -> Described;
}

impl Around {
    fn new<A: Analysis>(
        solution: &Solution<A>,
        words: &impl Describe<A>,
        [first, last]: [Inst; 2],
        scoped: bool,
    ) -> Self {
        let describe =
            |state, inst, after| words.describe(&solution.analysis, &state, Point { inst, after, scoped });
        Self {
            before: describe(solution.before(first), first, false),
            after: describe(solution.after(last), last, true),
        }
    }

    fn lines(&self) -> [String; 2] {
        [("in ", &self.before), ("out", &self.after)]
            .map(|(side, state)| format!("{side}  {}", state.summary()))
    }
}

impl Described {
    /// What is at top goes without saying.
    fn summary(&self) -> String {
        if !self.0.is_empty() && self.0.values().all(|value| value == "bottom") {
            return "never reached".into();
        }
        let known = self
            .0
            .iter()
            .filter(|(_, value)| *value != "top")
            .map(|(name, value)| format!("{name} = {value}"));
        format!("{{{}}}", known.collect::<Vec<_>>().join(", "))
    }
}

impl LineReport {
    pub fn new<A: Analysis>(
        names: &Names,
        line: &Line,
        solution: &Solution<A>,
        words: &impl Describe<A>,
    ) -> Self {
        let states = Around::new(solution, words, [line.first, line.last], true);
        Self { function: names.function(line.function), position: line.position.clone(), states }
    }
}

impl FunctionGraph<Around> {
    pub fn of_states<A: Analysis>(
        names: &Names,
        function: FuncId,
        solution: &Solution<A>,
        words: &impl Describe<A>,
    ) -> Self {
        let body = names.program.body(function);
        Self::new(names, function, |block| {
            Around::new(solution, words, [body.blocks[block].insts[0], body.terminator(block)], false)
        })
    }
}

impl Report for LineReport {
    fn text(&self, out: &mut Text) {
        let Around { before: Described(before), after: Described(after) } = &self.states;
        out.heading(&format!("{} in {}", self.position, self.function));
        out.row(&["", "before", "after"]);
        for name in before.keys().chain(after.keys()).collect::<std::collections::BTreeSet<_>>() {
            let [before, after] = [before, after].map(|state| state.get(name).map_or("top", String::as_str));
            out.row(&[name, before, after]);
        }
    }
}

impl Report for BlocksReport {
    fn text(&self, out: &mut Text) {
        for function in &self.functions {
            out.heading(&function.name);
            for block in &function.blocks {
                let [before, after] = block.content.lines();
                out.row(&[&block.name, &block.span(), &before]);
                out.row(&["", "", &after]);
            }
        }
    }

    fn diagram(&self) -> Option<Diagram> {
        let mut diagram = Diagram::default();
        self.functions
            .iter()
            .for_each(|function| function.draw(&mut diagram, |states| states.lines().into()));
        Some(diagram)
    }
}

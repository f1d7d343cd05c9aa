//! The tables of a program, and their semi-naive evaluation.
//!
//! The first round of a stratum runs each rule on what is there. A later round runs a rule once for each atom
//! of the stratum: on that atom's new rows, all rows of the atoms before it, and the old rows of those after.
//! So no combination of rows is tried twice.

use super::functors::Patterns;
use super::join::{Budget, Halt, Join, visible};
use super::plan::{Age, Estimates, Plan, Planner, Step};
use super::program::{Goal, Program, Role, Rule};
use super::table::{Index, Table};
use super::values::{Cell, Item, Values};

/// For each row that may be derived.
const VISITS: u64 = 250;
const BYTES: usize = 50;
/// Row numbers and cells have 32 bits.
const MAX_ROWS: u64 = 1 << 30;

pub struct Database<'a> {
    pub program: &'a Program,
    pub(super) tables: Vec<Table>,
    pub(super) values: Values,
    indexes: Vec<Index>,
    estimates: Estimates,
    patterns: Patterns,
    pub(super) budget: Budget,
}

/// A limit that the rules ran into, in words.
#[derive(Debug)]
pub struct Exceeded(pub String);

/// What one round of a stratum added to one relation.
pub struct Round<'a> {
    pub stratum: usize,
    pub round: u32,
    pub relation: usize,
    pub rows: Vec<Vec<Item<'a>>>,
}

/// A rule, with the rows that each of its atoms sees.
struct Variant<'a> {
    rule: &'a Rule,
    ages: Vec<Age>,
    frame: Vec<Cell>,
    /// With the magnitudes of the sizes of the tables that it was made for.
    plan: Option<(u32, Plan<'a>)>,
}

impl<'a> Database<'a> {
    pub fn new(program: &'a Program) -> Self {
        let tables = program.relations.iter().map(|relation| Table::new(relation.columns.len())).collect();
        let (values, indexes, estimates, patterns) = Default::default();
        let mut this =
            Self { program, tables, values, indexes, estimates, patterns, budget: Budget::UNLIMITED };
        for (relation, row) in &program.facts {
            this.add(*relation, &row.iter().map(|value| value.item()).collect::<Vec<_>>());
        }
        this
    }

    /// The row must fit the relation's columns.
    pub fn add(&mut self, relation: usize, row: &[Item]) {
        let cells: smallvec::SmallVec<[Cell; 8]> = row.iter().map(|&item| self.values.cell(item)).collect();
        self.tables[relation].insert(cells.iter().copied());
    }

    /// Computes the `needed` relations, by deriving at most `rows` rows.
    pub fn evaluate(&mut self, needed: &[bool], rows: u64) -> Result<(), Exceeded> {
        let rows = rows.min(MAX_ROWS);
        let start = Budget { rows, visits: rows * VISITS, bytes: self.values.bytes + rows as usize * BYTES };
        self.budget = start;
        self.tables.iter_mut().for_each(|table| _ = table.end_round(0));
        let mut rules = vec![Vec::new(); self.tables.len()];
        self.program.rules.iter().for_each(|rule| rules[rule.head.relation].push(rule));
        for members in self.program.strata.iter().filter(|members| needed[members[0]]) {
            let rules: Vec<_> = members.iter().flat_map(|&member| &rules[member]).copied().collect();
            self.evaluate_stratum(members, &rules)
                .map_err(|(halt, rule)| self.exceeded(halt, rule, start))?;
        }
        self.budget = Budget::UNLIMITED;
        Ok(())
    }

    fn exceeded(&self, halt: Halt, rule: &Rule, Budget { rows, visits, .. }: Budget) -> Exceeded {
        let what = match halt {
            Halt::Visits => format!("looked at {visits} rows"),
            Halt::Bytes => format!("made {} bytes of symbols", rows as usize * BYTES),
            _ => format!("derived {rows} rows"),
        };
        let (name, size) = (&self.program.relations[rule.head.relation].name, self.size(rule.head.relation));
        let position = rule.span.position(&self.program.files);
        Exceeded(format!(
            "the rules have {what}, which is the limit; the one at {position} was running, and `{name}` had {size} rows"
        ))
    }

    fn evaluate_stratum(&mut self, members: &[usize], rules: &[&'a Rule]) -> Result<(), (Halt, &'a Rule)> {
        let mut later = Vec::new();
        for &rule in rules {
            let is_own = |index: &usize| matches!(&rule.body[*index], Goal::Present(atom) if members.contains(&atom.relation));
            self.run(&mut Variant::new(rule, None, is_own))?;
            later
                .extend((0..rule.body.len()).filter(is_own).map(|new| Variant::new(rule, Some(new), is_own)));
        }
        let mut round = 1;
        while members.iter().filter(|&&member| self.tables[member].end_round(round)).count() > 0 {
            later.iter_mut().try_for_each(|variant| self.run(variant))?;
            round += 1;
        }
        Ok(())
    }

    fn run(&mut self, Variant { rule, ages, frame, plan }: &mut Variant<'a>) -> Result<(), (Halt, &'a Rule)> {
        let mut magnitudes = 0;
        for (goal, &age) in rule.body.iter().zip(&*ages) {
            let Goal::Present(atom) = goal else { continue };
            if visible(&self.tables[atom.relation], age).is_empty() {
                return Ok(());
            }
            magnitudes += self.tables[atom.relation].new.end.ilog2();
        }
        if plan.is_none() {
            *frame = self.frame(rule);
        }
        plan.take_if(|(made_for, _)| *made_for != magnitudes);
        let (_, plan) = plan.get_or_insert_with(|| {
            let derive = Step::Derive(rule.head.relation, rule.head.slots().collect());
            (magnitudes, self.planner(rule).plan(ages, rule.constants(), derive))
        });
        self.join(plan, frame).map_err(|halt| (halt, *rule))
    }

    /// With the rule's constants filled in.
    pub(super) fn frame(&mut self, rule: &Rule) -> Vec<Cell> {
        let cell =
            |role: &Role| if let Role::Constant(value) = role { self.values.cell(value.item()) } else { 0 };
        rule.variables.iter().map(|it| &it.role).map(cell).collect()
    }

    pub(super) fn planner(&mut self, rule: &'a Rule) -> Planner<'a, '_> {
        Planner { rule, tables: &self.tables, indexes: &mut self.indexes, estimates: &mut self.estimates }
    }

    pub(super) fn join(&mut self, plan: &Plan, frame: &mut [Cell]) -> Result<(), Halt> {
        let Self { tables, values, indexes, patterns, budget, .. } = self;
        for &index in &plan.indexes {
            let index = &mut indexes[index];
            index.update(&tables[index.relation]);
        }
        Join { tables, indexes, values, patterns, budget, frame, total: None }.run(&plan.steps)
    }

    pub fn size(&self, relation: usize) -> usize {
        self.tables[relation].len as usize
    }

    /// Sorted.
    pub fn rows(&self, relation: usize) -> Vec<Vec<Item<'_>>> {
        self.sorted(relation, 0..self.tables[relation].len)
    }

    fn sorted(&self, relation: usize, numbers: std::ops::Range<u32>) -> Vec<Vec<Item<'_>>> {
        let items =
            |number| self.tables[relation].row(number).iter().map(|&cell| self.values.item(cell)).collect();
        let mut rows: Vec<Vec<_>> = numbers.map(items).collect();
        rayon::slice::ParallelSliceMut::par_sort_unstable(&mut rows[..]);
        rows
    }

    /// In the order of evaluation. Strata count from 1, and only those in which something was derived.
    pub fn rounds(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<Round<'_>> {
        let mut all: Vec<Round> = Vec::new();
        for members in &self.program.strata {
            let stratum = all.last().map_or(1, |last| last.stratum + 1);
            for &relation in members.iter().filter(|&&it| is_wanted(it)) {
                let table = &self.tables[relation];
                for &(round, end) in table.rounds.iter().filter(|&&(round, _)| round > 0) {
                    all.push(Round {
                        stratum,
                        round,
                        relation,
                        rows: self.sorted(relation, table.len_before(round)..end),
                    });
                }
            }
        }
        all.sort_by_key(|it| (it.stratum, it.round));
        all
    }
}

impl Budget {
    const UNLIMITED: Self = Self { rows: u64::MAX, visits: u64::MAX, bytes: usize::MAX };
}

impl<'a> Variant<'a> {
    /// `is_own` says which goals are atoms of the stratum.
    fn new(rule: &'a Rule, new: Option<usize>, is_own: impl Fn(&usize) -> bool) -> Self {
        let age = |index| match new {
            Some(new) if index == new => Age::New,
            Some(new) if index > new && is_own(&index) => Age::Old,
            _ => Age::All,
        };
        Self { rule, ages: (0..rule.body.len()).map(age).collect(), frame: Vec::new(), plan: None }
    }
}

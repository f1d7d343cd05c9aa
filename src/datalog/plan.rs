//! Chooses the order of a rule's goals, and an index for each.
//!
//! Tests and full lookups run as soon as they can. Of the other atoms, the one that is expected to match the
//! fewest rows comes next. A sample of each table gives that expectation.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::functors::Comparison;
use super::program::{Aggregate, Atom, Expression, Goal, Rule, Slot, Test};
use super::table::{Index, Table, fingerprint, scramble};
use super::values::Cell;

const SAMPLE: u32 = 512;
/// A rule with no more goals is planned once for each atom that it could start with.
const FEW_GOALS: usize = 12;

/// Which of a table's rows an atom sees.
#[derive(Clone, Copy, PartialEq)]
pub enum Age {
    All,
    Old,
    New,
}

/// What the value in a column is good for.
#[derive(Clone, Copy)]
pub enum Use {
    Bind(Slot),
    Match(Slot),
}

#[derive(Clone, Copy)]
pub enum Access {
    Scan,
    Index(usize),
    /// The key is the whole row.
    Member,
}

pub struct Search {
    pub relation: usize,
    pub age: Age,
    pub access: Access,
    pub key: Vec<Slot>,
    /// For the columns that are not in the key.
    pub uses: Vec<Use>,
    /// Nothing that it binds is used later, so one row is as good as all.
    pub is_once: bool,
}

pub enum Step<'a> {
    Each(Search),
    None(Search),
    Assign(Slot, &'a Expression),
    /// Two variables are equal, or with `false` differ.
    Same(Slot, Slot, bool),
    Test(&'a Test),
    Fold(Box<Folding<'a>>),
    /// The last step of an aggregate.
    Gather(&'a Aggregate),
    Derive(usize, Vec<Slot>),
    Stop,
}

pub struct Folding<'a> {
    pub aggregate: &'a Aggregate,
    pub steps: Vec<Step<'a>>,
    pub result: Use,
    /// By the values of the outer variables. The relations are complete, so results stay true.
    pub known: RefCell<FxHashMap<Vec<Cell>, Option<Cell>>>,
}

pub struct Plan<'a> {
    pub steps: Vec<Step<'a>>,
    pub indexes: Vec<usize>,
}

/// Rows for each key, by relation, key columns and the magnitude of the table's size.
pub type Estimates = FxHashMap<(usize, Vec<usize>, u32), f64>;

pub struct Planner<'a, 'b> {
    pub rule: &'a Rule,
    pub tables: &'b [Table],
    pub indexes: &'b mut Vec<Index>,
    pub estimates: &'b mut Estimates,
}

impl<'a> Planner<'a, '_> {
    /// `ages` has one for each goal, and `last` is what happens to each solution.
    pub fn plan(&mut self, ages: &[Age], bound: Vec<bool>, last: Step<'a>) -> Plan<'a> {
        let (goals, mut indexes) = (&self.rule.body, Vec::new());
        let mut needed = vec![false; bound.len()];
        self.rule.head.slots().for_each(|slot| needed[slot] = true);
        let mut steps = self.steps(goals, ages, bound, needed, &mut indexes);
        steps.push(last);
        Plan { steps, indexes }
    }

    fn steps(
        &mut self,
        goals: &'a [Goal],
        ages: &[Age],
        mut bound: Vec<bool>,
        needed: Vec<bool>,
        indexes: &mut Vec<usize>,
    ) -> Vec<Step<'a>> {
        let order = self.best_order(goals, ages, &bound);
        let mut steps = Vec::new();
        for (place, &index) in order.iter().enumerate() {
            let later: Vec<Slot> = order[place + 1..].iter().flat_map(|&it| goals[it].slots()).collect();
            steps.push(match &goals[index] {
                Goal::Present(atom) => {
                    let is_once =
                        atom.slots().all(|slot| bound[slot] || !(needed[slot] || later.contains(&slot)));
                    Step::Each(Search { is_once, ..self.search(atom, ages[index], &bound, indexes) })
                }
                Goal::Absent(atom) => Step::None(self.search(atom, Age::All, &bound, indexes)),
                Goal::Test(test) => test_step(test, &bound),
                Goal::Aggregate(aggregate) => self.fold(aggregate, &bound, indexes),
            });
            goals[index].slots().into_iter().for_each(|slot| bound[slot] = true);
        }
        steps
    }

    fn fold(&mut self, aggregate: &'a Aggregate, bound: &[bool], indexes: &mut Vec<usize>) -> Step<'a> {
        // Every row counts, whatever is used of it.
        let (ages, needed) = (vec![Age::All; aggregate.body.len()], vec![true; bound.len()]);
        let mut steps = self.steps(&aggregate.body, &ages, bound.to_vec(), needed, indexes);
        steps.push(Step::Gather(aggregate));
        let result =
            if bound[aggregate.result] { Use::Match(aggregate.result) } else { Use::Bind(aggregate.result) };
        Step::Fold(Folding { aggregate, steps, result, known: RefCell::default() }.into())
    }

    fn best_order(&mut self, goals: &[Goal], ages: &[Age], bound: &[bool]) -> Vec<usize> {
        if let Some(new) = ages.iter().position(|&age| age == Age::New) {
            return self.order(goals, Some(new), bound.to_vec()).1;
        }
        let atoms =
            (0..goals.len()).filter(|&it| goals.len() <= FEW_GOALS && matches!(goals[it], Goal::Present(_)));
        let orders =
            [None].into_iter().chain(atoms.map(Some)).map(|first| self.order(goals, first, bound.to_vec()));
        orders.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, order)| order).unwrap_or_default()
    }

    /// With the number of rows that it is expected to visit.
    fn order(&mut self, goals: &[Goal], mut first: Option<usize>, mut bound: Vec<bool>) -> (f64, Vec<usize>) {
        let (mut waiting, mut order): (Vec<usize>, _) = ((0..goals.len()).collect(), Vec::new());
        let (mut cost, mut rows) = (0.0, 1.0);
        loop {
            let ready = waiting.iter().copied().find(|&it| goals[it].is_ready(&bound, &self.rule.variables));
            let choices =
                waiting.iter().filter(|&&it| ready.is_none() && first.is_none_or(|first| it == first));
            let weighed = choices.filter_map(|&it| {
                if let Goal::Present(atom) = &goals[it] {
                    Some((self.matches(atom, &bound), it))
                } else {
                    None
                }
            });
            let Some((matches, next)) =
                weighed.min_by(|a, b| a.0.total_cmp(&b.0)).or(ready.map(|it| (1.0, it)))
            else {
                return (cost, order);
            };
            rows *= matches;
            cost += rows;
            first = first.filter(|&first| first != next);
            waiting.retain(|&it| it != next);
            goals[next].slots().into_iter().for_each(|slot| bound[slot] = true);
            order.push(next);
        }
    }

    /// The size of the group that a random row is in, which gives crowded keys their due.
    fn matches(&mut self, atom: &Atom, bound: &[bool]) -> f64 {
        let (table, columns) = (&self.tables[atom.relation], key_columns(atom, bound));
        let len = table.new.end;
        if columns.is_empty() || len < 2 {
            return len.into();
        }
        *self.estimates.entry((atom.relation, columns, len.ilog2())).or_insert_with_key(|(_, columns, _)| {
            let (count, mut seen, mut pairs) = (len.min(SAMPLE), FxHashMap::<u64, u32>::default(), 0);
            let gap = len / count;
            for number in (0..count).map(|it| it * gap + (scramble(it.into()) % u64::from(gap)) as u32) {
                let same =
                    seen.entry(fingerprint(columns.iter().map(|&it| table.row(number)[it]))).or_default();
                pairs += 2 * *same;
                *same += 1;
            }
            1.0 + f64::from(pairs) / f64::from(count * (count - 1)) * f64::from(len - 1)
        })
    }

    fn search(&mut self, atom: &Atom, age: Age, bound: &[bool], indexes: &mut Vec<usize>) -> Search {
        let (relation, arity) = (atom.relation, atom.arguments.len());
        // An index would find the old rows too.
        let columns = Some(key_columns(atom, bound))
            .filter(|it| age != Age::New || it.len() == arity)
            .unwrap_or_default();
        let mut known = bound.to_vec();
        let mut use_of = |slot: Slot| {
            if std::mem::replace(&mut known[slot], true) { Use::Match(slot) } else { Use::Bind(slot) }
        };
        let uses = atom
            .slots()
            .enumerate()
            .filter(|(column, _)| !columns.contains(column))
            .map(|it| use_of(it.1))
            .collect();
        let key = columns.iter().map(|&column| atom.arguments[column].0).collect();
        let access = match columns.len() {
            count if count == arity => Access::Member,
            0 => Access::Scan,
            _ => {
                let found =
                    self.indexes.iter().position(|it| it.relation == relation && it.columns == columns);
                let index = found.unwrap_or(self.indexes.len());
                self.indexes.extend(found.is_none().then(|| Index::new(relation, arity, columns)));
                indexes.push(index);
                Access::Index(index)
            }
        };
        Search { relation, age, access, key, uses, is_once: false }
    }
}

fn key_columns(atom: &Atom, bound: &[bool]) -> Vec<usize> {
    atom.slots().enumerate().filter(|&(_, slot)| bound[slot]).map(|(column, _)| column).collect()
}

fn test_step<'a>(test: &'a Test, bound: &[bool]) -> Step<'a> {
    match (test.assignment(bound), test.comparison, &test.sides) {
        (Some((slot, value)), ..) => Step::Assign(slot, value),
        (
            _,
            Comparison::Equal | Comparison::Unequal,
            &[Expression::Slot(left, _), Expression::Slot(right, _)],
        ) => Step::Same(left, right, (test.comparison == Comparison::Equal) != test.is_negated),
        _ => Step::Test(test),
    }
}

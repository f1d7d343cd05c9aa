//! Checks that a rule gives each variable a value, and that the values fit their places.

use rustc_hash::FxHashMap;

use super::declare::Declarations;
use super::functors::{self, Comparison, Fold};
use super::program::{Aggregate, Atom, Expression, Goal, Role, Rule, Slot, Test, Variable};
use super::source::{Mistake, Span};
use super::types::Types;
use super::values::{Kind, Value};

struct Checker<'a> {
    declared: &'a Declarations,
    variables: &'a mut Vec<Variable>,
    /// For each variable that is bound: its types, each with the place that gives it.
    types: Vec<Vec<(usize, Span)>>,
}

/// It also spells out the witnesses of `min` and `max` as goals of the rule.
pub fn check(rule: &mut Rule, declared: &Declarations) -> Result<(), Mistake> {
    let known = |variable: &Variable| match &variable.role {
        Role::Constant(value) => vec![(Types::basic(value.kind()), variable.span)],
        _ => Vec::new(),
    };
    let types = rule.variables.iter().map(known).collect();
    let mut checker = Checker { declared, variables: &mut rule.variables, types };
    checker.body(&mut rule.body)?;
    checker.need_bound(rule.head.slots())?;
    checker.atom(&rule.head)
}

impl Checker<'_> {
    fn bound(&self) -> Vec<bool> {
        self.types.iter().map(|types| !types.is_empty()).collect()
    }

    fn body(&mut self, goals: &mut Vec<Goal>) -> Result<(), Mistake> {
        let mut waiting: Vec<usize> = (0..goals.len()).collect();
        while !waiting.is_empty() {
            let bound = self.bound();
            let first =
                |wanted: &dyn Fn(&Goal) -> bool| waiting.iter().position(|&index| wanted(&goals[index]));
            let next = first(&|it| matches!(it, Goal::Present(_)))
                .or_else(|| first(&|it| it.is_ready(&bound, self.variables)))
                .or_else(|| {
                    first(&|it| matches!(it, Goal::Aggregate(Aggregate { fold: Fold::Min | Fold::Max, .. })))
                });
            let Some(next) = next else {
                let needed = |&index: &usize| match &goals[index] {
                    Goal::Absent(atom) => {
                        atom.slots().filter(|&it| self.variables[it].role != Role::Wildcard).collect()
                    }
                    goal => goal.slots(),
                };
                return self.need_bound(waiting.iter().flat_map(needed));
            };
            match &mut goals[waiting.remove(next)] {
                Goal::Present(atom) | Goal::Absent(atom) => self.atom(atom)?,
                Goal::Test(test) => self.test(test, &bound)?,
                Goal::Aggregate(aggregate) => {
                    let witnesses = self.witnesses(aggregate, &bound);
                    self.aggregate(aggregate)?;
                    waiting.extend(goals.len()..goals.len() + witnesses.len());
                    goals.extend(witnesses);
                }
            }
        }
        Ok(())
    }

    fn need_bound(&self, slots: impl Iterator<Item = Slot>) -> Result<(), Mistake> {
        let unbound = slots.filter(|&slot| self.types[slot].is_empty()).map(|slot| &self.variables[slot]);
        match unbound.min_by_key(|it| it.role == Role::Computed) {
            Some(Variable { role: Role::Wildcard, span }) => {
                Err(Mistake::new(*span, "`_` has no value here"))
            }
            Some(it) => Err(Mistake::new(
                it.span,
                "this variable is unbound; it must occur in an atom of the body that is not negated",
            )),
            None => Ok(()),
        }
    }

    /// If nothing else binds a variable of `min` or `max`, it takes its values from the rows that have the
    /// extreme. The aggregate gets variables of its own, and its goals run again beside it.
    fn witnesses(&mut self, aggregate: &mut Aggregate, bound: &[bool]) -> Vec<Goal> {
        if aggregate.outer.iter().all(|&slot| bound[slot]) {
            return Vec::new();
        }
        let sides = [aggregate.target.clone(), Expression::Slot(aggregate.result, aggregate.span)];
        let is_extreme =
            Goal::Test(Test { comparison: Comparison::Equal, sides, is_negated: false, span: None });
        let goals = aggregate.body.iter().cloned().chain([is_extreme]).collect();
        let (mut copies, result) = (FxHashMap::default(), aggregate.result);
        let mut copy = |slot: Slot| {
            self.variables.push(self.variables[slot].clone());
            self.types.push(Vec::new());
            self.variables.len() - 1
        };
        aggregate.outer.retain(|&slot| bound[slot]);
        rename_aggregate(aggregate, &mut |slot| {
            if bound[slot] || slot == result {
                slot
            } else {
                *copies.entry(slot).or_insert_with(|| copy(slot))
            }
        });
        goals
    }

    fn aggregate(&mut self, aggregate: &mut Aggregate) -> Result<(), Mistake> {
        self.body(&mut aggregate.body)?;
        self.need_bound(aggregate.target.slots().into_iter())?;
        let kind = self.kind(&aggregate.target)?;
        if aggregate.fold == Fold::Sum {
            self.need(&aggregate.target, Kind::Number)?;
        }
        self.add_type(aggregate.result, Types::basic(kind), aggregate.span)
    }

    fn atom(&mut self, atom: &Atom) -> Result<(), Mistake> {
        let columns = &self.declared.relations[atom.relation].columns;
        atom.arguments
            .iter()
            .zip(columns)
            .try_for_each(|(&(slot, span), column)| self.add_type(slot, column.ty, span))
    }

    fn add_type(&mut self, slot: Slot, ty: usize, span: Span) -> Result<(), Mistake> {
        let types = &self.declared.types;
        let Some(&(other, first)) = self.types[slot].iter().find(|it| !types.overlap(it.0, ty)) else {
            self.types[slot].push((ty, span));
            return Ok(());
        };
        let mistake = Mistake::new(
            span,
            format!("wrong type: expected `{}`, found `{}`", types.name(ty), types.name(other)),
        );
        Err(if first.start == span.start {
            mistake
        } else {
            mistake.also(first, format!("this makes it `{}`", types.name(other)))
        })
    }

    fn test(&mut self, test: &Test, bound: &[bool]) -> Result<(), Mistake> {
        let [left, right] = &test.sides;
        if let Some((slot, value)) = test.assignment(bound) {
            return self.add_type(slot, Types::basic(self.kind(value)?), value.span());
        }
        if let (Comparison::Matches, &Expression::Slot(slot, span)) = (test.comparison, left)
            && let Role::Constant(Value::Symbol(pattern)) = &self.variables[slot].role
        {
            functors::compile(pattern)
                .map_err(|cause| Mistake::new(span, format!("this is no regular expression: {cause}")))?;
        }
        let is_textual = matches!(test.comparison, Comparison::Contains | Comparison::Matches);
        let kind = if is_textual { Kind::Symbol } else { self.kind(left)? };
        self.need(left, kind).and(self.need(right, kind))
    }

    fn need(&self, expression: &Expression, wanted: Kind) -> Result<(), Mistake> {
        match self.kind(expression)? {
            found if found == wanted => Ok(()),
            found => Err(Mistake::new(
                expression.span(),
                format!("wrong type: expected `{wanted}`, found `{found}`"),
            )),
        }
    }

    fn kind(&self, expression: &Expression) -> Result<Kind, Mistake> {
        match expression {
            Expression::Slot(slot, _) => Ok(self.declared.types.kind(self.types[*slot][0].0)),
            Expression::Apply(functor, arguments, _) => {
                let kinds = arguments.iter().map(|it| self.kind(it)).collect::<Result<Vec<_>, _>>()?;
                let wanted = |index| functor.kinds(index, kinds[0]).0;
                match (0..kinds.len()).find(|&index| kinds[index] != wanted(index)) {
                    Some(odd) => self.need(&arguments[odd], wanted(odd)).map(|()| kinds[odd]),
                    None => Ok(functor.kinds(0, kinds[0]).1),
                }
            }
        }
    }
}

fn rename_aggregate(aggregate: &mut Aggregate, new: &mut dyn FnMut(Slot) -> Slot) {
    aggregate.outer.iter_mut().chain([&mut aggregate.result]).for_each(|slot| *slot = new(*slot));
    rename(&mut aggregate.target, new);
    for goal in &mut aggregate.body {
        match goal {
            Goal::Present(atom) | Goal::Absent(atom) => {
                atom.arguments.iter_mut().for_each(|it| it.0 = new(it.0))
            }
            Goal::Test(test) => test.sides.iter_mut().for_each(|side| rename(side, new)),
            Goal::Aggregate(inner) => rename_aggregate(inner, new),
        }
    }
}

fn rename(expression: &mut Expression, new: &mut dyn FnMut(Slot) -> Slot) {
    match expression {
        Expression::Slot(slot, _) => *slot = new(*slot),
        Expression::Apply(_, arguments, _) => arguments.iter_mut().for_each(|it| rename(it, new)),
    }
}

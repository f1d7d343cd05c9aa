//! Runs a plan: nested loops over tables and indexes.

use std::ops::Range;

use smallvec::SmallVec;

use super::functors::Patterns;
use super::plan::{Access, Age, Folding, Search, Step, Use};
use super::program::{Expression, Slot, Test};
use super::table::{Index, Table};
use super::values::{Cell, Value, Values};

/// What a run may still use up.
#[derive(Clone, Copy)]
pub struct Budget {
    pub rows: u64,
    /// Rows that are looked at.
    pub visits: u64,
    /// The most that `Values::bytes` may come to.
    pub bytes: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    Found,
    Rows,
    Visits,
    Bytes,
}

pub struct Join<'a> {
    pub tables: &'a mut [Table],
    pub indexes: &'a [Index],
    pub values: &'a mut Values,
    pub patterns: &'a mut Patterns,
    pub budget: &'a mut Budget,
    /// The value of each variable.
    pub frame: &'a mut [Cell],
    /// Of the innermost aggregate.
    pub total: Option<Value>,
}

impl Join<'_> {
    /// The last step of a plan goes on to no other.
    #[inline]
    pub fn run(&mut self, steps: &[Step]) -> Result<(), Halt> {
        match &steps[0] {
            Step::Derive(relation, slots) => self.derive(*relation, slots),
            _ => self.run_inner(steps),
        }
    }

    fn run_inner(&mut self, steps: &[Step]) -> Result<(), Halt> {
        let holds = match &steps[0] {
            Step::Each(search) if !search.is_once => return self.each(search, |this| this.run(&steps[1..])),
            Step::Each(search) => self.exists(search)?,
            Step::None(search) => !self.exists(search)?,
            Step::Assign(slot, value) => {
                self.cell(value)?.inspect(|&cell| self.frame[*slot] = cell).is_some()
            }
            &Step::Same(left, right, equal) => (self.frame[left] == self.frame[right]) == equal,
            Step::Test(test) => self.test(test) == Some(!test.is_negated),
            Step::Fold(folding) => {
                self.fold(folding)?.is_some_and(|cell| take(self.frame, &[folding.result], &[cell]))
            }
            Step::Gather(aggregate) => {
                if let Some(next) = self.value(&aggregate.target) {
                    self.total = aggregate.fold.add(self.total.take(), next);
                }
                false
            }
            Step::Derive(relation, slots) => return self.derive(*relation, slots),
            Step::Stop => return Err(Halt::Found),
        };
        if holds { self.run(&steps[1..]) } else { Ok(()) }
    }

    #[inline]
    fn derive(&mut self, relation: usize, slots: &[Slot]) -> Result<(), Halt> {
        if self.tables[relation].insert(slots.iter().map(|&slot| self.frame[slot])) {
            self.budget.rows = self.budget.rows.checked_sub(1).ok_or(Halt::Rows)?;
        }
        Ok(())
    }

    fn exists(&mut self, search: &Search) -> Result<bool, Halt> {
        match self.each(search, |_| Err(Halt::Found)) {
            Err(Halt::Found) => Ok(true),
            other => other.map(|()| false),
        }
    }

    #[inline]
    fn each(
        &mut self,
        search: &Search,
        mut next: impl FnMut(&mut Self) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let (table, key) = (&self.tables[search.relation], search.key.iter().map(|&slot| self.frame[slot]));
        let visible = visible(table, search.age);
        match search.access {
            Access::Member if table.find(key.clone()).is_some_and(|row| visible.contains(&row)) => {
                next(self)?
            }
            Access::Member => {}
            Access::Scan => {
                for number in visible {
                    self.visit()?;
                    if take(self.frame, &search.uses, self.tables[search.relation].row(number)) {
                        next(self)?;
                    }
                }
            }
            Access::Index(index) => {
                let mut rows = self.indexes[index].rows(table, key);
                while let Some((row, rest)) =
                    rows.split_at_checked(search.uses.len() + 1).filter(|it| it.0[0] < visible.end)
                {
                    self.visit()?;
                    if take(self.frame, &search.uses, &row[1..]) {
                        next(self)?;
                    }
                    rows = rest;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn visit(&mut self) -> Result<(), Halt> {
        self.budget.visits = self.budget.visits.checked_sub(1).ok_or(Halt::Visits)?;
        Ok(())
    }

    fn fold(&mut self, Folding { aggregate, steps, known, .. }: &Folding) -> Result<Option<Cell>, Halt> {
        let key: Vec<Cell> = aggregate.outer.iter().map(|&slot| self.frame[slot]).collect();
        if let Some(&result) = known.borrow().get(&key) {
            return Ok(result);
        }
        let around = std::mem::replace(&mut self.total, aggregate.fold.start());
        self.run(steps)?;
        let result = std::mem::replace(&mut self.total, around).map(|total| self.values.cell(total.item()));
        known.borrow_mut().insert(key, result);
        Ok(result)
    }

    fn test(&mut self, Test { comparison, sides: [left, right], .. }: &Test) -> Option<bool> {
        comparison.holds(&self.value(left)?, &self.value(right)?, self.patterns)
    }

    fn cell(&mut self, expression: &Expression) -> Result<Option<Cell>, Halt> {
        if let Expression::Slot(slot, _) = *expression {
            return Ok(Some(self.frame[slot]));
        }
        let cell = self.value(expression).map(|value| self.values.cell(value.item()));
        if self.values.bytes > self.budget.bytes { Err(Halt::Bytes) } else { Ok(cell) }
    }

    fn value(&self, expression: &Expression) -> Option<Value> {
        match expression {
            Expression::Slot(slot, _) => Some(self.values.value(self.frame[*slot])),
            Expression::Apply(functor, arguments, _) => match &arguments[..] {
                [left, right] => functor.apply(&[self.value(left)?, self.value(right)?]),
                _ => functor
                    .apply(&arguments.iter().map(|it| self.value(it)).collect::<Option<SmallVec<[_; 4]>>>()?),
            },
        }
    }
}

pub fn visible(table: &Table, age: Age) -> Range<u32> {
    match age {
        Age::All => 0..table.new.end,
        Age::Old => 0..table.new.start,
        Age::New => table.new.clone(),
    }
}

/// Binds variables to a row's cells, and says whether it has the values of those that are bound.
#[inline]
fn take(frame: &mut [Cell], uses: &[Use], row: &[Cell]) -> bool {
    uses.iter().zip(row).all(|(&purpose, &cell)| match purpose {
        Use::Bind(slot) => {
            frame[slot] = cell;
            true
        }
        Use::Match(slot) => frame[slot] == cell,
    })
}

//! The rows of a relation, and indexes on them.
//!
//! Rows are only ever added, so those of a round are a range of row numbers, and nothing is copied or merged
//! between rounds.

use std::ops::Range;

use hashbrown::HashTable;
use smallvec::SmallVec;

use super::values::Cell;

/// A key of this many cells is its own fingerprint, so comparing it reads no row.
const EXACT: usize = 2;

#[derive(Default)]
pub struct Table {
    pub arity: usize,
    pub len: u32,
    /// What the last round added. Later rows are this round's, and no rule sees them yet.
    pub new: Range<u32>,
    /// Each round that added rows, with their number after it. Round 0 has what was given.
    pub rounds: Vec<(u32, u32)>,
    cells: Vec<Cell>,
    /// The halves of a row's fingerprint, and its number.
    members: HashTable<[u32; 3]>,
}

/// Finds the rows that have given values in some columns.
pub struct Index {
    pub relation: usize,
    pub columns: Vec<usize>,
    others: Vec<usize>,
    len: u32,
    /// For each key, its rows in order: the row's number, and then its other columns.
    groups: HashTable<(u64, SmallVec<[Cell; 4]>)>,
}

#[inline]
pub fn fingerprint(cells: impl ExactSizeIterator<Item = Cell>) -> u64 {
    if cells.len() <= EXACT {
        cells.fold(0, |print, cell| print << 32 | u64::from(cell))
    } else {
        cells.fold(0, |print, cell| scramble(print ^ u64::from(cell)))
    }
}

#[inline]
pub fn scramble(number: u64) -> u64 {
    let product = u128::from(number ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

fn whole([high, low, _]: [u32; 3]) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

impl Table {
    pub fn new(arity: usize) -> Self {
        Self { arity, ..Self::default() }
    }

    #[inline]
    pub fn row(&self, number: u32) -> &[Cell] {
        &self.cells[number as usize * self.arity..][..self.arity]
    }

    #[inline]
    pub fn find(&self, row: impl ExactSizeIterator<Item = Cell> + Clone) -> Option<u32> {
        let print = fingerprint(row.clone());
        let is_it = |&it: &[u32; 3]| {
            whole(it) == print && (self.arity <= EXACT || self.row(it[2]).iter().copied().eq(row.clone()))
        };
        self.members.find(scramble(print), is_it).map(|member| member[2])
    }

    /// Whether the row is new.
    #[inline]
    pub fn insert(&mut self, row: impl ExactSizeIterator<Item = Cell> + Clone) -> bool {
        if self.find(row.clone()).is_some() {
            return false;
        }
        let print = fingerprint(row.clone());
        self.members.insert_unique(scramble(print), [(print >> 32) as u32, print as u32, self.len], |&it| {
            scramble(whole(it))
        });
        self.cells.extend(row);
        self.len += 1;
        true
    }

    /// Makes the rows of this round visible, and says whether there are any.
    pub fn end_round(&mut self, round: u32) -> bool {
        self.new = self.new.end..self.len;
        self.rounds.extend((!self.new.is_empty()).then_some((round, self.len)));
        !self.new.is_empty()
    }

    pub fn round_of(&self, row: u32) -> u32 {
        self.rounds[self.rounds.partition_point(|&(_, end)| end <= row)].0
    }

    /// How many rows there were before a round.
    pub fn len_before(&self, round: u32) -> u32 {
        self.rounds[..self.rounds.partition_point(|&(own, _)| own < round)].last().map_or(0, |&(_, end)| end)
    }
}

impl Index {
    pub fn new(relation: usize, arity: usize, columns: Vec<usize>) -> Self {
        let others = (0..arity).filter(|column| !columns.contains(column)).collect();
        Self { relation, columns, others, len: 0, groups: HashTable::new() }
    }

    /// Takes in the rows that have become visible since it was last used.
    pub fn update(&mut self, table: &Table) {
        let Self { columns, others, groups, .. } = self;
        for number in self.len..table.new.end {
            let row = table.row(number);
            let key = columns.iter().map(|&column| row[column]);
            let print = fingerprint(key.clone());
            let is_it = |(own, rows): &(u64, SmallVec<_>)| {
                *own == print && has_key(table, columns, rows, key.clone())
            };
            let group = groups
                .entry(scramble(print), is_it, |it| scramble(it.0))
                .or_insert_with(|| (print, SmallVec::new()));
            let rows = &mut group.into_mut().1;
            rows.push(number);
            others.iter().for_each(|&column| rows.push(row[column]));
        }
        self.len = self.len.max(table.new.end);
    }

    /// Each row's number, followed by its other columns.
    #[inline]
    pub fn rows(&self, table: &Table, key: impl ExactSizeIterator<Item = Cell> + Clone) -> &[Cell] {
        let print = fingerprint(key.clone());
        let found = self.groups.find(scramble(print), |(own, rows)| {
            *own == print && has_key(table, &self.columns, rows, key.clone())
        });
        found.map_or(&[], |(_, rows)| rows)
    }
}

/// For a group that has the key's fingerprint.
#[inline]
fn has_key(
    table: &Table,
    columns: &[usize],
    group: &SmallVec<[Cell; 4]>,
    key: impl Iterator<Item = Cell>,
) -> bool {
    columns.len() <= EXACT || columns.iter().map(|&column| table.row(group[0])[column]).eq(key)
}

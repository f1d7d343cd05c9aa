//! What the flow-sensitive analysis tracks, and how it reads and writes memory.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::graph::{Edges, Slot};
use crate::ir::{Op, Program, Site, Value};
use crate::pointsto::constraints::*;
use crate::pointsto::offsets::{Offset, Region};
use crate::pointsto::{PointsTo, Targets};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Tracking {
    /// One instruction defines it, and the graph has it.
    #[default]
    InGraph,
    /// A parameter or a result, which has the union over all calls.
    InSummary,
    /// We take Andersen's word for it.
    Untracked,
}

pub struct Layout<'a> {
    points_to: &'a PointsTo,
    word: u32,
    pub statements: FxHashMap<Site, Vec<Form>>,
    pub tracking: SecondaryMap<Node, Tracking>,
    /// The offsets at which each tracked object has whole words written.
    words: SecondaryMap<ObjectId, Option<Vec<i32>>>,
}

impl<'a> Layout<'a> {
    pub fn new(program: &Program, points_to: &'a PointsTo) -> Self {
        let (statements, tracking, words) = Default::default();
        let mut this = Self { points_to, word: program.target.word, statements, tracking, words };
        for (id, object) in points_to.objects().iter() {
            let is_plain =
                matches!(object.kind, ObjectKind::Global(_) | ObjectKind::Stack(_) | ObjectKind::Heap(_));
            if is_plain && !object.constant && points_to.contents(id).next().is_some() {
                let words = points_to
                    .contents(id)
                    .filter(|(region, _)| region.offset.stride == 0 && region.size == this.word);
                this.words[id] = Some(
                    words
                        .map(|(region, _)| region.offset.start)
                        .collect::<BTreeSet<_>>()
                        .into_iter()
                        .collect(),
                );
            }
        }
        for (node, role) in points_to.constraints().nodes.iter() {
            this.tracking[node] = match role {
                Role::Value(_, Value::Param(_), _) | Role::Result(..) => Tracking::InSummary,
                Role::Value(..) | Role::Temporary => Tracking::InGraph,
                Role::Address(_) | Role::Names(_) => Tracking::Untracked,
            };
        }
        let varargs =
            points_to.constraints().procedures.values().filter_map(|procedure| procedure.as_ref()?.varargs);
        points_to
            .constraints()
            .linked_nodes()
            .chain(varargs)
            .for_each(|node| this.tracking[node] = Tracking::Untracked);
        points_to.constraints().statements.iter().for_each(|statement| this.add(program, statement));
        this
    }

    fn add(&mut self, program: &Program, &Statement { form, origin }: &Statement) {
        let is_store = origin.site().is_some_and(|site| matches!(program.inst(site).op, Op::Store { .. }));
        match form {
            Form::Copy { to, .. } | Form::Load { to, .. } if origin.inst.is_none() => {
                self.tracking[to] = Tracking::Untracked
            }
            Form::Adopt { to, .. } => self.tracking[to] = Tracking::Untracked,
            // Mod/ref leaves out what `realloc` and its like put in a new object, so callers would not hear of it.
            Form::Move { to: pointer, .. } | Form::Store { pointer, .. } if !is_store => {
                let objects = self
                    .points_to
                    .locations(self.points_to.targets_of(pointer))
                    .map(|location| location.object);
                let on_heap =
                    objects.filter(|&it| matches!(self.points_to.objects()[it].kind, ObjectKind::Heap(_)));
                on_heap.for_each(|object| self.words[object] = None);
            }
            _ => {}
        }
        origin.site().into_iter().for_each(|site| self.statements.entry(site).or_default().push(form));
    }

    pub fn slots(&self, object: ObjectId) -> impl Iterator<Item = Slot> {
        let offsets =
            self.words[object].iter().flat_map(|words| words.iter().copied().map(Some).chain([None]));
        offsets.map(move |offset| (object, offset))
    }

    pub fn read(&self, memory: &Edges<Slot>, object: ObjectId, region: Region) -> BTreeSet<Location> {
        let known: Option<Vec<_>> =
            self.overlapping(object, region).map(|slot| memory.0.get(&slot)).collect();
        match known.filter(|known| !known.is_empty()) {
            _ if object == ObjectId::EXTERNAL => [Location::EXTERNAL].into(),
            Some(known) => known.into_iter().flat_map(|targets| targets.iter().copied()).collect(),
            None => self
                .points_to
                .held(object, region)
                .flat_map(|targets| self.points_to.locations(targets))
                .collect(),
        }
    }

    /// A weak update: the old targets stay.
    pub fn write(
        &self,
        memory: &mut Edges<Slot>,
        object: ObjectId,
        region: Region,
        targets: &BTreeSet<Location>,
    ) {
        let slots: Vec<Slot> = match object {
            ObjectId::EXTERNAL => {
                memory.0.keys().copied().filter(|&(object, _)| self.points_to.has_escaped(object)).collect()
            }
            _ => self.overlapping(object, region).collect(),
        };
        slots.into_iter().for_each(|slot| memory.add(slot, targets));
    }

    /// Empties the words that lie wholly within `size` bytes from `start`.
    pub fn clear(&self, memory: &mut Edges<Slot>, object: ObjectId, start: i64, size: u32) {
        let is_within =
            |at: i32| start <= at.into() && i64::from(at) + i64::from(self.word) <= start + i64::from(size);
        self.slots(object)
            .filter(|(_, at)| at.is_some_and(is_within))
            .for_each(|slot| memory.set(slot, Some(Default::default())));
    }

    /// Rounds each location up to Andersen's, of which there are only so many. That ends loops such as `p++`.
    pub fn rounded(
        &self,
        locations: impl IntoIterator<Item = Location>,
        ceiling: Targets,
    ) -> BTreeSet<Location> {
        let (allowed, mut rounded): (BTreeSet<_>, _) =
            (self.points_to.locations(ceiling).collect(), BTreeSet::new());
        for location in locations {
            let first = Location { offset: Offset { start: i32::MIN, stride: 0 }, ..location };
            let same = || allowed.range(first..).take_while(|it| it.object == location.object).copied();
            match same()
                .filter(|it| it.offset.covers(location.offset))
                .max_by_key(|it| (*it == location, it.offset.stride))
            {
                Some(covering) => _ = rounded.insert(covering),
                None if allowed.contains(&Location::EXTERNAL)
                    && self.points_to.has_escaped(location.object) =>
                {
                    rounded.insert(Location::EXTERNAL);
                }
                None if location == Location::EXTERNAL => {
                    rounded.extend(allowed.iter().filter(|it| self.points_to.has_escaped(it.object)))
                }
                None => rounded.extend(same().filter(|it| it.offset.may_equal(location.offset))),
            }
        }
        rounded
    }

    fn overlapping(&self, object: ObjectId, region: Region) -> impl Iterator<Item = Slot> {
        let word = move |start: i32| Region::new(Offset::exactly(start), self.word);
        let is_one_word = self.slots(object).any(|(_, at)| at.map(word) == Some(region));
        self.slots(object).filter(move |(_, at)| at.map_or(!is_one_word, |at| word(at).overlaps(region)))
    }
}

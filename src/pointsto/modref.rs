//! May this instruction change what that one reads?
//!
//! Each access gets a *footprint*: the set of all writes in the program that can overlap it. The
//! question is then whether two sets meet.
//!
//! A barrier (an atomic, a fence, a volatile access, a lock, I/O, an unknown call, or a callee with
//! one of these) lets other code run. That code changes what has escaped, and also what it can reach
//! and is known to write, even if the barrier itself never names that memory.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::accesses::{Accesses, Direction, mark};
use super::constraints::{Effect, ObjectId, ObjectKind};
use super::offsets::Region;
use super::relative::{self, Relatives};
use super::sets::Set;
use super::{PointsTo, Targets};
use crate::ir::{FuncId, Inst, Op, Program, Site, Value};

pub struct ModRef {
    pub writes: Reach,
    relatives: Relatives,
    /// For each load and store.
    footprints: SecondaryMap<FuncId, SecondaryMap<Inst, Footprint>>,
    single: SecondaryMap<ObjectId, bool>,
}

/// The writes that can change some bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Footprint(Set);

/// The reads of the program, or its writes, ready to be asked about whole objects.
pub struct Reach {
    accesses: Accesses,
    whole: SecondaryMap<ObjectId, Footprint>,
    barrier: Touch,
}

/// All that one instruction may access. Many instructions have the same.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Touch(Set);

impl Reach {
    pub fn reads(program: &Program, points_to: &PointsTo) -> Self {
        Footprints::new(program, points_to, Accesses::new(program, points_to, Direction::Read)).finish()
    }

    pub fn of(&self, function: FuncId, inst: Inst) -> Option<Touch> {
        Some(Touch(self.accesses.by_inst[function][inst])).filter(|touch| touch.0 != Set::EMPTY)
    }

    pub fn barrier(&self) -> Touch {
        self.barrier
    }

    pub fn is_barrier(&self, touch: Touch) -> bool {
        self.accesses.sets.low_bits(touch.0) & (1 << mark::BARRIER | 1 << mark::EVERYWHERE) != 0
    }

    pub fn meets(&self, touch: Touch, footprint: Footprint) -> bool {
        self.accesses.sets.intersect(touch.0, footprint.0)
    }

    pub fn meets_object(&self, touch: Touch, object: ObjectId) -> bool {
        self.meets(touch, self.whole[object])
    }
}

impl ModRef {
    pub fn new(program: &Program, points_to: &PointsTo) -> Self {
        let mut writes = Accesses::new(program, points_to, Direction::Write);
        let relatives = relative::summarize(program, points_to, &mut writes);
        let mut builder = Footprints::new(program, points_to, writes);
        let single = single_objects(program, points_to, &builder.accesses, &builder.shared);
        let mut known = FxHashMap::default();
        let mut footprints = SecondaryMap::<FuncId, SecondaryMap<Inst, Footprint>>::new();
        for (function, body) in program.bodies() {
            for (inst, _) in body.reachable_insts() {
                let Some((pointer, ty)) = program.accessed(body, inst) else { continue };
                // We do not track null, so where it is an address any two pointers may be equal.
                let targets = (!body.null_is_valid).then(|| points_to.targets(function, pointer));
                let key = (targets, program.types[ty].size);
                footprints[function][inst] = *known.entry(key).or_insert_with(|| builder.of(key.0, key.1));
            }
        }
        Self { writes: builder.finish(), relatives, footprints, single }
    }

    /// Of a load or a store.
    pub fn footprint(&self, function: FuncId, access: Inst) -> Footprint {
        self.footprints[function][access]
    }

    /// `is_beside` says whether so many bytes at an offset from a pointer are known to be other ones.
    pub fn may_change(
        &self,
        program: &Program,
        writer: Site,
        footprint: Footprint,
        is_beside: impl Fn(Value, i64, u32) -> bool,
    ) -> bool {
        let meets = |writes| self.writes.meets(Touch(writes), footprint);
        if !meets(self.writes.accesses.by_inst[writer.function][writer.inst]) {
            return false;
        }
        match program.inst(writer).op {
            ref op @ Op::Store { pointer, value, .. } if op.is_plain_store() => {
                !is_beside(pointer, 0, program.size_of(program.body(writer.function), value))
            }
            Op::Call(ref call) if let Some(callee) = relative::of_call(program, &self.relatives, call) => {
                let misses = |part: &relative::Part| {
                    !meets(part.writes)
                        || call.args.get(part.param).is_some_and(|&it| is_beside(it, part.offset, part.size))
                };
                meets(callee.rest) || !callee.parts.iter().all(misses)
            }
            _ => true,
        }
    }

    /// Whether no instruction of the program writes here. The outside still may, if the object has escaped.
    pub fn is_never_written(&self, object: ObjectId, region: Region) -> bool {
        !self.writes.accesses.regions[object].iter().any(|(written, _)| written.overlaps(region))
    }

    /// Whether all pointers to the object that one function can have at a time mean the same memory.
    pub fn is_single(&self, object: ObjectId) -> bool {
        self.single[object]
    }
}

struct Footprints<'a> {
    points_to: &'a PointsTo,
    accesses: Accesses,
    shared: SecondaryMap<ObjectId, bool>,
    /// The accesses of the code that can run during a barrier.
    background: Set,
    by_region: FxHashMap<(ObjectId, Region), Set>,
}

impl<'a> Footprints<'a> {
    fn new(program: &Program, points_to: &'a PointsTo, mut accesses: Accesses) -> Self {
        let Accesses { sets, summaries, .. } = &mut accesses;
        let background =
            background(program, points_to).fold(Set::EMPTY, |all, it| sets.union(all, summaries[it]));
        Self {
            points_to,
            accesses,
            shared: shared_objects(points_to),
            background,
            by_region: FxHashMap::default(),
        }
    }

    fn finish(mut self) -> Reach {
        let [barrier, everywhere] =
            [mark::BARRIER, mark::EVERYWHERE].map(|it| self.accesses.sets.of(&mut [it]));
        let mut whole = SecondaryMap::new();
        for object in self.points_to.objects().keys() {
            let own = self.of_region(object, Region::WHOLE);
            whole[object] = Footprint(self.accesses.sets.union(own, everywhere));
        }
        Reach { accesses: self.accesses, whole, barrier: Touch(barrier) }
    }

    fn of(&mut self, targets: Option<Targets>, size: u32) -> Footprint {
        let locations: Vec<_> =
            targets.into_iter().flat_map(|targets| self.points_to.locations(targets)).collect();
        let mut members = vec![if locations.is_empty() { mark::SOMEWHERE } else { mark::EVERYWHERE }];
        for location in locations {
            let key = (location.object, Region::new(location.offset, size));
            let set = self.by_region.get(&key).copied().unwrap_or_else(|| self.of_region(key.0, key.1));
            members.extend(self.accesses.sets.members(set));
        }
        Footprint(self.accesses.sets.of(&mut members))
    }

    fn of_region(&mut self, object: ObjectId, region: Region) -> Set {
        let overlapping =
            self.accesses.regions[object].iter().filter(|(written, _)| written.overlaps(region));
        let mut members: Vec<u32> = overlapping.map(|&(_, number)| number).collect();
        if object == ObjectId::EXTERNAL {
            members.extend([mark::ANY_ESCAPED, mark::SOME_ESCAPED, mark::BARRIER]);
        } else if self.points_to.has_escaped(object) && !self.points_to.objects()[object].constant {
            members.extend([mark::ANY_ESCAPED, mark::BARRIER]);
        } else if self.shared[object] {
            let named = self.accesses.sets.of(&mut members);
            members.extend(self.accesses.sets.intersect(named, self.background).then_some(mark::BARRIER));
        }
        let set = self.accesses.sets.of(&mut members);
        self.by_region.insert((object, region), set);
        set
    }
}

/// The functions that can run while another is at a barrier.
fn background(program: &Program, points_to: &PointsTo) -> impl Iterator<Item = FuncId> {
    let mut functions: Vec<FuncId> = points_to.escaped_functions().collect();
    let (mut spawns, mut calls_unknown) = (false, false);
    for (_, effect) in &points_to.normalized.effects {
        match *effect {
            Effect::Spawns(call) => {
                spawns = true;
                functions.extend(&points_to.solution.callees[call].functions);
            }
            Effect::CallsThrough(call) => calls_unknown |= points_to.solution.callees[call].external,
            Effect::Unknown => calls_unknown = true,
            _ => {}
        }
    }
    // Unknown code may start a thread on any function that has escaped, and then `main` runs beside it.
    let has_threads = spawns || (calls_unknown && !functions.is_empty());
    functions.into_iter().chain(program.main().filter(|_| has_threads))
}

/// What a function can reach without being handed a pointer by its caller.
fn shared_objects(points_to: &PointsTo) -> SecondaryMap<ObjectId, bool> {
    let is_root = |&object: &ObjectId| {
        points_to.has_escaped(object) || matches!(points_to.objects()[object].kind, ObjectKind::Global(_))
    };
    let mut work: Vec<ObjectId> = points_to.objects().keys().filter(is_root).collect();
    for (_, effect) in &points_to.normalized.effects {
        let Effect::Spawns(call) = *effect else { continue };
        for term in
            points_to.constraints().calls[call].arguments.values.iter().flat_map(|words| words.terms())
        {
            work.extend(
                points_to.locations(points_to.solution.targets(term)).map(|location| location.object),
            );
        }
    }
    let (mut shared, mut seen) = (SecondaryMap::<ObjectId, bool>::new(), rustc_hash::FxHashSet::default());
    while let Some(object) = work.pop() {
        if !std::mem::replace(&mut shared[object], true) {
            let contents = points_to.contents(object).filter(|&(_, targets)| seen.insert(targets));
            work.extend(
                contents
                    .flat_map(|(_, targets)| points_to.locations(targets))
                    .map(|location| location.object),
            );
        }
    }
    shared
}

/// Globals, and the locals that cannot be seen from a second activation of their function. A local
/// that is not shared gets around only in known calls, so that would take recursion.
fn single_objects(
    program: &Program,
    points_to: &PointsTo,
    writes: &Accesses,
    shared: &SecondaryMap<ObjectId, bool>,
) -> SecondaryMap<ObjectId, bool> {
    let mut recursive = SecondaryMap::<FuncId, bool>::new();
    for members in writes.calls.components().iter() {
        let is_cycle = members.len() > 1 || writes.calls.successors(members[0]).contains(&members[0]);
        members.iter().for_each(|&member| recursive[FuncId::new(member as usize)] = is_cycle);
    }
    let mut single = SecondaryMap::new();
    for (id, object) in points_to.objects().iter() {
        single[id] = match object.kind {
            ObjectKind::Global(global) => !program.globals[global].thread_local,
            ObjectKind::Stack(site) => {
                let body = program.body(site.function);
                body.is_static_alloca(site.inst)
                    && !shared[id]
                    && !recursive[site.function]
                    && !body.coroutine
            }
            _ => false,
        };
    }
    single
}

//! May this instruction change what that one reads?
//!
//! Each access gets a *footprint*: the set of all writes in the program that can overlap it. The
//! question is then whether two sets meet.
//!
//! A barrier (an atomic, a fence, a volatile access, a lock, I/O, an unknown call, or a callee with
//! one of these) lets other code run. That code changes what has escaped, and also what it can reach
//! and is known to write, even if the barrier itself never names that memory.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::PointsTo;
use super::accesses::{Accesses, Direction, mark};
use super::constraints::ObjectId;
use super::footprints::{Footprints, single_objects};
use super::offsets::Region;
use super::relative::{self, Relatives};
use super::sets::Set;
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
        let reads = Accesses::new(program, points_to, Direction::Read);
        Self::new(points_to, Footprints::new(program, points_to, reads))
    }

    fn new(points_to: &PointsTo, mut footprints: Footprints) -> Self {
        let [barrier, everywhere] =
            [mark::BARRIER, mark::EVERYWHERE].map(|it| footprints.accesses.sets.of(&mut [it]));
        let mut whole = SecondaryMap::new();
        for object in points_to.objects().keys() {
            let own = footprints.of_region(object, Region::WHOLE);
            whole[object] = Footprint(footprints.accesses.sets.union(own, everywhere));
        }
        Self { accesses: footprints.accesses, whole, barrier: Touch(barrier) }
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

    /// Whether all that can change the second can change the first.
    pub fn covers(&self, whole: Footprint, part: Footprint) -> bool {
        self.accesses.sets.is_subset(part.0, whole.0)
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
        let single = single_objects(program, points_to, &builder);
        let mut known = FxHashMap::default();
        let mut footprints = SecondaryMap::<FuncId, SecondaryMap<Inst, Footprint>>::new();
        for (function, body) in program.bodies() {
            for (inst, _) in body.reachable_insts() {
                let Some((pointer, ty)) = program.accessed(body, inst) else { continue };
                // We do not track null, so where it is an address any two pointers may be equal.
                let targets = (!body.null_is_valid).then(|| points_to.targets(function, pointer));
                let key = (targets, program.types[ty].size);
                footprints[function][inst] =
                    *known.entry(key).or_insert_with(|| Footprint(builder.of(key.0, key.1)));
            }
        }
        Self { writes: Reach::new(points_to, builder), relatives, footprints, single }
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

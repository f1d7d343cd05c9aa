//! Flow sensitivity, sparsely: a load reads *versions* of memory in place of its cells.
//!
//! A version is a node for what one slot holds at one point: after a write, where paths meet, or where a
//! function starts or returns. Versions are made on demand, backwards from the loads, so memory that no
//! load reads costs nothing. The cells stay, and stand in wherever the order is not known.
//!
//! A store passes on the version before it once its pointer has a target other than that slot. Until
//! then the update is strong, and no step ever has to be taken back.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Solver;
use super::rules::Use;
use crate::ir::{Block, Definition, FuncId, Inst, Op, Site};
use crate::pointsto::constraints::*;
use crate::pointsto::offsets::{Offset, Region};
use crate::pointsto::order::{Caller, Order, Write, Writers};

/// Steps of the search: this many, and `STEPS_A_STATEMENT` more for each statement.
const STEPS: usize = 1_000_000;
const STEPS_A_STATEMENT: usize = 8;
/// What a new version counts as.
const STEPS_A_VERSION: usize = 8;

/// Just before an instruction, or just after it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Moment {
    pub instance: Instance,
    pub inst: Inst,
    pub after: bool,
}

/// `None` is where the function returns.
type Point = Option<Definition>;

#[derive(Clone, Copy)]
struct Slot {
    object: ObjectId,
    region: Region,
    /// Otherwise it has the bytes of the region that stores of whole words leave alone.
    is_word: bool,
    writers: Writers,
}

/// A slot by its number, in an instance at a point.
type Version = (u32, Instance, Point);

/// Something that flows into a version once a pointer has the right target.
#[derive(Clone, Copy)]
struct Update {
    version: Node,
    slot: u32,
    offset: Offset,
    trigger: Trigger,
}

#[derive(Clone, Copy)]
enum Trigger {
    /// A store may write the slot, so its value flows in.
    Hit {
        size: u32,
        value: Term,
    },
    /// A store may leave it alone, so the version before flows in.
    Miss {
        size: u32,
        before: Moment,
    },
    /// A call may reach this function, so the version before flows in.
    Enters {
        callee: FuncId,
        before: Moment,
    },
    /// For each callee, the version at its exit flows in.
    Returns {
        call: CallId,
        before: Moment,
    },
    Done,
}

pub struct Versions<'a> {
    pub order: Order<'a>,
    slots: Vec<Slot>,
    numbers: FxHashMap<(ObjectId, Region, bool), u32>,
    nodes: FxHashMap<Version, Node>,
    updates: Vec<Update>,
    /// The versions that have yet to be connected to those before them.
    unconnected: Vec<(Version, Node)>,
    /// For the slots that are only ever added to, and for those with strong updates, which gain more.
    steps_left: [usize; 2],
    /// The functions in which the search was cut short.
    pub cut: BTreeSet<FuncId>,
}

impl<'a> Versions<'a> {
    pub fn new(order: Order<'a>, statements: usize) -> Self {
        let (slots, numbers, nodes, updates, unconnected, cut) = Default::default();
        Self {
            order,
            slots,
            numbers,
            nodes,
            updates,
            unconnected,
            cut,
            steps_left: [STEPS + STEPS_A_STATEMENT * statements; 2],
        }
    }

    fn number(&mut self, object: ObjectId, region: Region, is_word: bool) -> u32 {
        *self.numbers.entry((object, region, is_word)).or_insert_with(|| {
            self.slots.push(Slot { object, region, is_word, writers: self.order.writers(object, region) });
            self.slots.len() as u32 - 1
        })
    }

    /// Returns whether there were that many left.
    fn spend(&mut self, steps: usize, slot: u32, instance: Instance) -> bool {
        let left = &mut self.steps_left[usize::from(self.order.is_single(self.slots[slot as usize].object))];
        *left = left.saturating_sub(steps);
        if *left == 0 {
            self.cut.insert(self.order.contexts.function(instance));
        }
        *left > 0
    }
}

impl<'a> Solver<'a> {
    fn versions(&mut self) -> &mut Versions<'a> {
        self.versions.as_mut().expect("only a flow-sensitive run has ordered loads")
    }

    /// `to` gets what a region holds at a moment.
    pub(super) fn load_at(&mut self, to: Node, object: ObjectId, region: Region, moment: Moment) {
        let Versions { order, .. } = self.versions();
        let parts: Vec<_> =
            order.slots.overlapping(order.folded(object), region).map(|(_, start)| start).collect();
        if parts.is_empty() {
            return self.load(to, object, region);
        }
        for start in parts {
            let versions = self.versions();
            let region = start.map_or(region, |start| versions.order.slots.word_at(start));
            let slot = versions.number(object, region, start.is_some());
            // What the outside has put there before `main` would never be replaced.
            if versions.order.is_single(object)
                || !versions.order.is_written_unseen(versions.slots[slot as usize].writers)
            {
                self.connect(to, slot, moment);
            } else {
                self.connect_cell(to, slot);
            }
        }
    }

    /// Returns false if there was nothing to do.
    pub(super) fn connect_next_version(&mut self) -> bool {
        let Some(((slot, instance, point), node)) =
            self.versions.as_mut().and_then(|it| it.unconnected.pop())
        else {
            return false;
        };
        let order = &self.versions().order;
        let body = order.program.body(order.contexts.function(instance));
        let end_of = |block| Moment { instance, inst: body.terminator(block), after: true };
        match point {
            Some(Definition::Entry) => self.connect_entry(node, slot, instance),
            Some(Definition::Write(inst)) => {
                self.connect_write(node, slot, Moment { instance, inst, after: false })
            }
            Some(Definition::Join(block)) => {
                body.cfg.predecessors(block).iter().for_each(|&from| self.connect(node, slot, end_of(from)))
            }
            None => {
                let returns =
                    |&&block: &&Block| matches!(body.insts[body.terminator(block)].op, Op::Return(_));
                self.versions().spend(body.blocks.len() / 8, slot, instance);
                body.cfg
                    .reverse_postorder()
                    .iter()
                    .filter(returns)
                    .for_each(|&block| self.connect(node, slot, end_of(block)));
            }
        }
        true
    }

    pub(super) fn update(&mut self, index: u32, location: Location) {
        let versions = self.versions();
        let Update { version, slot: number, offset, trigger } = versions.updates[index as usize];
        let (slot, order, at) = (versions.slots[number as usize], &versions.order, location.moved(offset));
        let fires = match trigger {
            Trigger::Hit { .. } if at == Location::EXTERNAL => order.has_escaped(slot.object),
            Trigger::Hit { size, .. } => {
                let written = Region::new(at.offset, size);
                at.object == slot.object
                    && written.overlaps(slot.region)
                    && (slot.is_word || !order.slots.is_word(order.folded(at.object), written))
            }
            Trigger::Miss { size, .. } => {
                at.object != slot.object || !Region::new(at.offset, size).contains(slot.region)
            }
            Trigger::Enters { callee, .. } => {
                at == Location::EXTERNAL
                    || self.constraints.objects[at.object].kind == ObjectKind::Function(callee)
            }
            Trigger::Returns { call, before } => {
                return self.return_from(version, number, call, at.object, before);
            }
            Trigger::Done => false,
        };
        if fires {
            self.versions().updates[index as usize].trigger = Trigger::Done;
            match trigger {
                Trigger::Hit { value, .. } => self.link(version, value),
                Trigger::Miss { before, .. } | Trigger::Enters { before, .. } => {
                    self.connect(version, number, before)
                }
                Trigger::Returns { .. } | Trigger::Done => {}
            }
        }
    }

    /// `to` gets the version that holds at a moment.
    fn connect(&mut self, to: Node, slot: u32, Moment { instance, inst, after }: Moment) {
        let versions = self.versions();
        if !versions.spend(0, slot, instance) {
            return self.connect_cell(to, slot);
        }
        let site = Site { function: versions.order.contexts.function(instance), inst };
        let (definition, steps) =
            versions.order.definition(site, after, versions.slots[slot as usize].writers);
        versions.spend(steps, slot, instance);
        self.connect_to(to, (slot, instance, Some(definition)));
    }

    fn connect_to(&mut self, to: Node, version @ (slot, instance, _): Version) {
        let node = match self.versions().nodes.get(&version).copied() {
            Some(known) => known,
            None if !self.versions().spend(STEPS_A_VERSION, slot, instance) => {
                return self.connect_cell(to, slot);
            }
            None => {
                let node = self.new_node();
                self.versions().nodes.insert(version, node);
                self.versions().unconnected.push((version, node));
                node
            }
        };
        self.add_edge(to, Term::of(node));
    }

    /// `to` gets all that the slot ever holds.
    fn connect_cell(&mut self, to: Node, slot: u32) {
        let Slot { object, region, .. } = self.versions().slots[slot as usize];
        self.load(to, object, region);
    }

    fn connect_entry(&mut self, version: Node, number: u32, instance: Instance) {
        let objects = &self.constraints.objects;
        let Versions { order, slots, .. } = self.versions();
        let (slot, starts, callee) =
            (slots[number as usize], &order.starts[instance], order.contexts.function(instance));
        let is_own = matches!(objects[slot.object].kind, ObjectKind::Stack(Site { function, .. }) if function == callee);
        if is_own && order.is_single(slot.object) {
            return;
        }
        let is_unseen = (starts.from_outside && order.is_shared(slot.object))
            || (starts.is_main && order.is_written_unseen(slot.writers));
        if starts.unordered || is_unseen {
            return self.connect_cell(version, number);
        }
        let initial = order.initializers[slot.object]
            .iter()
            .filter(|(region, _)| starts.is_main && region.overlaps(slot.region));
        let (initial, callers): (Vec<Term>, _) =
            (initial.map(|&(_, value)| value).collect(), starts.callers.clone());
        initial.into_iter().for_each(|value| self.link(version, value));
        for Caller { instance, inst, pointer } in callers {
            let before = Moment { instance, inst, after: false };
            match pointer {
                Some(pointer) => {
                    self.await_target(pointer, version, number, Trigger::Enters { callee, before })
                }
                None => self.connect(version, number, before),
            }
        }
    }

    fn connect_write(&mut self, version: Node, number: u32, before: Moment) {
        let Versions { order, slots, .. } = self.versions();
        let slot = slots[number as usize];
        match order.write(before.instance, before.inst) {
            Write::Store { pointer, size, forms } => {
                let body = order.program.body(order.contexts.function(before.instance));
                if slot.is_word
                    && size >= slot.region.size
                    && order.is_single(slot.object)
                    && !body.null_is_valid
                {
                    self.await_target(pointer, version, number, Trigger::Miss { size, before });
                } else {
                    self.connect(version, number, before);
                }
                for statement in forms {
                    if let Form::Store { pointer, value, size } = statement.form {
                        self.await_target(pointer, version, number, Trigger::Hit { size, value });
                    }
                }
            }
            Write::Call(callee) => self.connect_to(version, (number, callee, None)),
            Write::CallThrough(call) => {
                self.await_target(
                    self.constraints.calls[call].callee,
                    version,
                    number,
                    Trigger::Returns { call, before },
                );
            }
            Write::Unknown => self.connect_cell(version, number),
        }
    }

    fn return_from(&mut self, version: Node, slot: u32, call: CallId, object: ObjectId, before: Moment) {
        let reached = self.constraints.reached(call, object);
        let Versions { order, slots, .. } = self.versions();
        match reached {
            Some((callee, instance, _)) if order.is_followed(callee) => {
                if order.may_write(callee, slots[slot as usize].writers) {
                    self.connect_to(version, (slot, instance, None));
                } else {
                    self.connect(version, slot, before);
                }
            }
            None if object != ObjectId::EXTERNAL => {}
            _ => self.connect_cell(version, slot),
        }
    }

    fn await_target(&mut self, pointer: Term, version: Node, slot: u32, trigger: Trigger) {
        let Term { node, offset } = self.aliases.resolve(pointer);
        let updates = &mut self.versions().updates;
        updates.push(Update { version, slot, offset, trigger });
        let (usage, node) = (Use::Update(updates.len() as u32 - 1), self.find(node));
        if node > Node::NOTHING {
            self.nodes[node].uses.push(usage);
        }
        self.apply_uses(&[usage], self.nodes[node].set);
    }
}

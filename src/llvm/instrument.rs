//! Adds the hooks that `check` planned.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::Module;
use super::ffi::{self, Text};
use super::lift::Handles;
use super::value::RawValue;
use crate::ir::{Action, Argument, FuncId, Hook, Hooks, Position, Symbol};

struct Adder<'a> {
    handles: &'a Handles,
    /// `None` in a routine, whose hooks name no instructions.
    function: Option<FuncId>,
    results: FxHashMap<usize, RawValue>,
    scratch: FxHashMap<usize, RawValue>,
}

impl Module {
    /// The handles are stale afterwards.
    pub fn instrument(&mut self, handles: &Handles, hooks: &Hooks) {
        for (function, hooks) in &hooks.functions {
            // All places are found first, so that each hook goes after those before it.
            let mut known = FxHashMap::default();
            let place =
                |hook: &Hook| *known.entry(hook.at).or_insert_with(|| handles.place(*function, hook.at));
            let places: Vec<_> = hooks.iter().map(place).collect();
            Adder::new(handles, Some(*function)).add(hooks, &places);
        }
        for (name, hooks) in &hooks.routines {
            let end = unsafe {
                ffi::irflow_routine(self.raw().0, Text::new(format!("__irflow_{name}").as_bytes()))
            };
            Adder::new(handles, None).add(hooks, &vec![Some(RawValue(end)); hooks.len()]);
        }
        unsafe { ffi::irflow_prepare_to_watch(self.raw().0) };
    }
}

impl Handles {
    fn place(&self, function: FuncId, position: Position) -> Option<RawValue> {
        let body = &self.functions[function];
        let (anchor, after) = match position {
            Position::Start(block) => (body.blocks[block], false),
            Position::Before(inst) => (body.insts[inst], false),
            Position::After(inst) => (body.insts[inst], true),
        };
        Some(RawValue(unsafe { ffi::irflow_place(anchor.0, after) })).filter(|place| !place.0.is_null())
    }
}

impl<'a> Adder<'a> {
    fn new(handles: &'a Handles, function: Option<FuncId>) -> Self {
        Self { handles, function, results: FxHashMap::default(), scratch: FxHashMap::default() }
    }

    /// Stores `word` in a scratch word, or if there is none loads it.
    fn access(&mut self, place: RawValue, index: usize, word: Option<RawValue>) -> RawValue {
        let scratch =
            *self.scratch.entry(index).or_insert_with(|| RawValue(unsafe { ffi::irflow_scratch(place.0) }));
        RawValue(unsafe {
            ffi::irflow_access(place.0, scratch.0, word.map_or(std::ptr::null_mut(), |word| word.0))
        })
    }

    fn add(mut self, hooks: &[Hook], places: &[Option<RawValue>]) {
        let result =
            |argument: &Argument| if let Argument::Result(index) = *argument { Some(index) } else { None };
        let wanted: FxHashSet<usize> =
            hooks.iter().flat_map(|hook| &hook.arguments).filter_map(result).collect();
        for (index, (hook, place)) in hooks.iter().zip(places).enumerate() {
            let Some(place) = *place else { continue };
            let words: Vec<_> = hook.arguments.iter().map(|&argument| self.words(place, argument)).collect();
            let widths = hook
                .arguments
                .iter()
                .zip(&words)
                .filter(|(argument, _)| matches!(argument, Argument::Value(_)));
            let name = match hook.action {
                Action::Call(name) => format!("__irflow_{name}"),
                Action::Keep(index) => {
                    words[0].first().into_iter().for_each(|&word| _ = self.access(place, index, Some(word)));
                    continue;
                }
            };
            for nth in 0..widths.map(|(_, words)| words.len()).min().unwrap_or(1) {
                let mut row: Vec<_> = words.iter().map(|words| words[nth.min(words.len() - 1)].0).collect();
                let (name, has_result) = (Text::new(name.as_bytes()), wanted.contains(&index));
                let call =
                    unsafe { ffi::irflow_hook(place.0, name, row.as_mut_ptr(), row.len(), has_result) };
                self.results.extend(has_result.then_some((index, RawValue(call))));
            }
        }
    }

    fn words(&mut self, place: RawValue, argument: Argument) -> SmallVec<[RawValue; 2]> {
        let number = |number: u64| RawValue(unsafe { ffi::irflow_word(place.0, number) });
        let split = |value: RawValue| {
            let (words, ()) = ffi::collect(|sink| unsafe { ffi::irflow_words(place.0, value.0, sink) });
            words.into_iter().map(RawValue).collect()
        };
        let owner = self.function;
        let function = || owner.expect("only a function's own hooks name its values");
        match argument {
            Argument::Number(value) => smallvec![number(value)],
            Argument::Bits(bits) => smallvec![number(bits as u64), number((bits >> 64) as u64)],
            Argument::Value(value) => split(self.handles.value(function(), value)),
            Argument::Address(Symbol::Global(global)) => split(self.handles.globals[global]),
            Argument::Address(Symbol::Function(callee)) => split(self.handles.functions[callee].function),
            Argument::SizeOf(slot) => {
                let slot = self.handles.functions[function()].insts[slot];
                smallvec![RawValue(unsafe { ffi::irflow_alloca_size(place.0, slot.0) })]
            }
            Argument::Scratch(index) => smallvec![self.access(place, index, None)],
            Argument::Result(index) => {
                smallvec![self.results.get(&index).copied().unwrap_or_else(|| number(0))]
            }
        }
    }
}

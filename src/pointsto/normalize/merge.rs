//! Gives each value of a function with contexts a node for the union over them.

use rustc_hash::FxHashMap;

use super::{Normalizer, Values};
use crate::ir::FuncId;
use crate::pointsto::constraints::*;

impl Normalizer<'_> {
    pub(super) fn merge_instances(&mut self, function: FuncId) {
        if self.contexts.instances(function).eq([Instance::of(function)]) {
            return;
        }
        (self.origin, self.instance) = (Origin { function: Some(function), inst: None }, None);
        let all: Vec<Values> =
            self.contexts.instances(function).map(|it| self.out.values[it].clone()).collect();
        let mut known = FxHashMap::default();
        let mut merge = |list: fn(&Values) -> &[Words]| {
            let one = |index| self.merge_words(all.iter().map(|values| list(values)[index]), &mut known);
            (0..list(&all[0]).len()).map(one).collect()
        };
        let (params, insts) = (merge(|values| &values.params), merge(|values| &values.insts));
        self.out.merged[function] = Some(Values { params, insts });
    }

    /// All instances have the same shape, so the first one's node stands for its like in the others.
    fn merge_words(
        &mut self,
        all: impl Iterator<Item = Words> + Clone,
        known: &mut FxHashMap<(Node, u8), Node>,
    ) -> Words {
        let model = all.clone().next().unwrap_or(Words::NOTHING);
        if all.clone().all(|words| words == model) {
            return model;
        }
        let at = |node| Words { first: Term::of(node), ..model };
        let node = *known.entry((model.first.node, model.lanes)).or_insert_with(|| {
            let node = self.out.constraints.nodes.next_key();
            for lane in model.terms() {
                let role = self.out.constraints.nodes[lane.node];
                self.node(if let Role::Address(_) = role { Role::Temporary } else { role });
            }
            all.for_each(|words| self.flow(at(words.first.node), at(node)));
            node
        });
        Words { first: Term { node, ..model.first }, ..model }
    }
}

//! Addresses in integer arithmetic. The common idioms keep their object; all else lets it escape.

use super::{Normalizer, SMALL};
use crate::ir::{BinaryOp, Body, CastOp, Op, TypeId, TypeKind, Value};
use crate::pointsto::constraints::{Form, Words};
use crate::pointsto::offsets::Offset;

impl Normalizer<'_> {
    pub(super) fn binary(&mut self, body: &Body, op: BinaryOp, left: Value, right: Value) -> Words {
        if self.kind_of(body, left) != TypeKind::Int(self.word * 8) {
            return self.compute(&[left, right]);
        }
        if op == BinaryOp::Sub && self.is_address(body, left) && self.is_address(body, right) {
            let (left, right) = (self.term(left).node, self.term(right).node);
            self.emit(Form::Difference { left, right });
            return Words::EXTERNAL;
        }
        let (value, number) = match [left, right].map(|value| self.program.integer(body.resolve(value))) {
            [_, Some(number)] => (left, number),
            [Some(number), _] if op != BinaryOp::Sub => (right, number),
            _ => return self.compute(&[left, right]),
        };
        let small = (-SMALL..SMALL).contains(&number);
        let by = match op {
            BinaryOp::Add if small && self.is_address(body, value) => Offset::exactly(number as i64),
            BinaryOp::Sub if small && self.is_address(body, value) => Offset::exactly(-number as i64),
            // Setting and clearing tag bits.
            BinaryOp::Or | BinaryOp::Xor if small && number >= 0 => Offset::ANY,
            BinaryOp::And if small && number < 0 => Offset::ANY,
            // Reading them gives too little away to rebuild the address.
            BinaryOp::And if small => return Words::EXTERNAL,
            _ => return self.compute(&[left, right]),
        };
        self.term(value).moved(by).into()
    }

    pub(super) fn compare(&mut self, body: &Body, left: Value, right: Value) -> Words {
        // A pointer that compares equal to one made from a number has given its address away.
        let is_made = |value| matches!(body.definition(value), Some(Op::Cast { .. }));
        if self.kind_of(body, left) != TypeKind::Pointer || is_made(left) || is_made(right) {
            return self.compute(&[left, right]);
        }
        [left, right].into_iter().for_each(|value| _ = self.words(value));
        Words::EXTERNAL
    }

    pub(super) fn cast(&mut self, op: CastOp, value: Value, ty: TypeId) -> Words {
        if !matches!(op, CastOp::Same | CastOp::AddressSpace | CastOp::Freeze) || self.lanes(ty) == 0 {
            return self.compute(&[value]);
        }
        let words = self.words(value);
        if u32::from(words.lanes) == self.lanes(ty) { words } else { self.merged(words).into() }
    }

    fn kind_of(&self, body: &Body, value: Value) -> TypeKind {
        self.program.types[self.program.type_of(body, value)].kind
    }

    /// Whether the integer is a pointer that was just cast.
    fn is_address(&self, body: &Body, value: Value) -> bool {
        match body.definition(value) {
            Some(&Op::Cast { op: CastOp::Same, value }) => self.kind_of(body, value) == TypeKind::Pointer,
            _ => self.program.address(body.resolve(value)).is_some(),
        }
    }
}

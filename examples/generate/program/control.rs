//! Branches, loops and non-local jumps.

use super::places::{Life, Place};
use super::types::{Coding, Type};
use super::{Generator, support};

/// No loop starts where it would make a statement run more often than this in one call.
const MOST_REPEATS: usize = 16;

impl Generator {
    pub(super) fn branch(&mut self) -> Option<()> {
        let head = format!("if ({})", self.condition());
        self.block(&head, |this| this.statements(3));
        if self.random.chance(45) {
            self.block("else", |this| this.statements(2));
        }
        Some(())
    }

    pub(super) fn switch(&mut self) -> Option<()> {
        let head = format!("switch ((u32){} % 4)", self.number(1));
        self.block(&head, |this| {
            for label in ["case 0:", "case 1: case 3:", "default:"] {
                this.block(label, |this| this.statements(1));
                if this.random.chance(70) {
                    this.line("break;");
                }
            }
        });
        Some(())
    }

    /// Writes a loop that runs at most `turns` times, with `subject` in scope.
    fn repeat(&mut self, head: &str, turns: usize, subject: Place) -> Option<()> {
        (self.frame.repeats * turns <= MOST_REPEATS).then(|| {
            self.frame.repeats *= turns;
            self.block(head, |this| this.loop_body(subject));
            self.frame.repeats /= turns;
        })
    }

    fn loop_body(&mut self, subject: Place) {
        self.introduce(subject.clone());
        self.statements(2);
        if self.random.chance(20) {
            let (condition, jump) = (self.condition(), self.random.pick(&["break", "continue"]));
            self.line(format!("if ({condition}) {jump};"));
        }
        if subject.writable && self.random.chance(50) {
            self.assign(&subject)
        } else {
            self.observe(&subject)
        }
    }

    pub(super) fn counted_loop(&mut self) -> Option<()> {
        let (counter, turns) = (self.fresh("k"), self.random.within(2..=4));
        let head = format!("for (u32 {counter} = 0; {counter} < {turns}; {counter}++)");
        self.repeat(&head, turns, Place::read_only(counter, Type::unsigned(4), Life::Program))
    }

    /// Moves a pointer up or down an array.
    pub(super) fn array_loop(&mut self) -> Option<()> {
        let array = self.find(|place| place.writable && place.ty.is_array())?;
        let Type::Array(element, length) = &array.ty else { return None };
        if array.inner && !self.may_index(&array) {
            return None;
        }
        let (start, cursor) = (self.fresh("start"), self.fresh("p"));
        let variables = format!("{} = {}", element.pointer().declare(&start), array.text);
        let stars = "*".repeat(element.pointer().to_string().matches('*').count());
        let (first, rest, text) = if self.random.chance(60) {
            (start.clone(), format!("{cursor} < {start} + {length}; {cursor}++"), format!("*{cursor}"))
        } else {
            (
                format!("{start} + {length}"),
                format!("{cursor} != {start}; {cursor}--"),
                format!("{cursor}[-1]"),
            )
        };
        let head = format!("for ({variables}, {stars}{cursor} = {first}; {rest})");
        self.repeat(&head, *length, Place { text, ty: (**element).clone(), ..array.clone() })
    }

    /// Follows the links of a list, which may be a ring, for a few steps.
    pub(super) fn list_loop(&mut self) -> Option<()> {
        let first = self.find(|place| place.target().is_some_and(|target| target.ty.is_record()))?;
        let cursor = Place::read_only(self.fresh("node"), first.ty.clone(), first.holds);
        let (link, counter, turns) = (self.link(&cursor)?, self.fresh("k"), self.random.within(2..=4));
        let (node, next) = (&cursor.text, &link.text);
        let nullable = matches!(first.ty, Type::Pointer(_, Coding::Nullable(_)));
        let guard = if nullable { format!("{node} && ") } else { String::new() };
        self.line(format!("{} = {};", first.ty.declare(node), first.text));
        let head =
            format!("for (u32 {counter} = 0; {guard}{counter} < {turns}; {counter}++, {node} = {next})");
        self.repeat(&head, turns, cursor.target()?)
    }

    pub(super) fn throw(&mut self) -> Option<()> {
        self.frame.signature?;
        self.require(support::HANDLER);
        let condition = self.condition();
        self.line(format!("if (handler && ({condition})) longjmp(*handler, 1);"));
        Some(())
    }

    /// Catches what its statements throw. They must not be able to change a variable of this function,
    /// since `longjmp` would leave it indeterminate.
    pub(super) fn catch(&mut self) {
        self.require(support::HANDLER);
        self.line("jmp_buf here, *outer = handler;");
        self.line("volatile u32 stage = 1;");
        self.line("handler = &here;");
        let watched = self.destination();
        self.assign(&watched);
        self.frame.catching = true;
        self.block("if (setjmp(here) == 0)", |this| {
            this.statements(2);
            this.line("stage = 2;");
            this.assign(&watched);
            this.call();
            this.throw();
            this.line("stage = 3;");
        });
        self.frame.catching = false;
        self.block("else", |this| this.observe(&watched));
        self.line("handler = outer;");
        self.line("mix(stage);");
    }
}

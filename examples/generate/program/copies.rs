//! Moving memory around as bytes, and handing it to the C library.

use super::places::Place;
use super::types::Type;
use super::{Feature, Generator, support};

impl Generator {
    /// A destination, and a source that it accepts. The two may be the same object.
    fn copy_operands(&mut self) -> Option<(Place, Place)> {
        let record = self.random.chance(60);
        let to = self.find(|it| it.writable && if record { it.ty.is_record() } else { it.ty.is_scalar() })?;
        let from = self.find(|it| it.writable && to.accepts(it) && it.text != to.text)?;
        self.remember(&to);
        Some((to, from))
    }

    pub(super) fn copy(&mut self) -> Option<()> {
        let (to, from) = self.copy_operands()?;
        match to.ty {
            Type::Record(record) if !self.records[record].union && self.random.chance(50) => {
                self.copy_fields(&to, &from, record)
            }
            _ => self.copy_whole(&to, &from),
        }
        Some(())
    }

    /// Copies a value by any means that the program has.
    pub(super) fn transfer(&mut self, to: &Place, from: &Place) {
        if self.sometimes(Feature::ByteCopies, 40) {
            self.copy_pieces(to, from);
        } else if self.sometimes(Feature::Copies, 50) {
            self.copy_whole(to, from);
        } else {
            self.line(format!("{} = {};", to.text, from.text));
        }
    }

    fn copy_whole(&mut self, to: &Place, from: &Place) {
        let (size, to, from) = (format!("sizeof({})", to.ty), to.address(), from.address());
        match self.random.below(5) {
            0 | 1 => {
                let (buffer, skip) = (self.fresh("buffer"), self.random.pick(&[0, 0, 1, 4, 8]));
                self.line(format!("u8 {buffer}[{size} + {skip}];"));
                self.line(format!("memcpy({buffer} + {skip}, {from}, {size});"));
                self.line(format!("memcpy({to}, {buffer} + {skip}, {size});"));
            }
            2 if self.has(Feature::ByteCopies) => {
                self.require(support::MOVE);
                self.line(format!("move({to}, {from}, {size});"));
            }
            _ => self.line(format!("memmove({to}, {from}, {size});")),
        }
    }

    /// Copies a run of neighbouring fields.
    fn copy_fields(&mut self, to: &Place, from: &Place, record: usize) {
        let (ty, count) = (&to.ty, self.records[record].fields.len());
        let first = self.random.below(count);
        let after = self.random.within(first + 1..=count);
        let start = format!("offsetof({ty}, f{first})");
        let end = if after == count { format!("sizeof({ty})") } else { format!("offsetof({ty}, f{after})") };
        let (to, from) = (to.address(), from.address());
        self.line(format!("memmove((char *){to} + {start}, (char *){from} + {start}, {end} - {start});"));
    }

    pub(super) fn copy_in_pieces(&mut self) -> Option<()> {
        let (to, from) = self.copy_operands()?;
        self.copy_pieces(&to, &from);
        Some(())
    }

    /// Takes both addresses first: half-way through, a pointer on the path to them may be torn.
    fn copy_pieces(&mut self, to: &Place, from: &Place) {
        let (size, cut) = (format!("sizeof({})", to.ty), self.random.within(2..=4));
        self.block("", |this| {
            this.line(format!("u8 *to = (u8 *){}, *from = (u8 *){};", to.address(), from.address()));
            match this.random.below(4) {
                0 => this.line(format!("for (size_t i = 0; i < {size}; i++) to[i] = from[i];")),
                1 => this.line(format!("for (u8 *end = to + {size}; to != end;) *to++ = *from++;")),
                2 => {
                    this.require(support::COPY_BYTES);
                    this.line(format!("copy_bytes(to, from, {size});"));
                }
                _ => {
                    let head = format!("{size} / {cut}");
                    this.line(format!("memmove(to, from, {head});"));
                    this.line(format!("memmove(to + {head}, from + {head}, {size} - {head});"));
                }
            }
        });
    }

    /// Moves the elements of an array up or down by one.
    pub(super) fn shift(&mut self) -> Option<()> {
        let array = self.find(|place| place.writable && place.ty.is_array())?;
        let Type::Array(element, length) = &array.ty else { return None };
        let (text, to, most) = (&array.text, self.random.below(2), length - 1);
        let count = if self.may_index(&array) && self.random.chance(40) {
            format!("((u32){} % {length})", self.number(0))
        } else {
            self.random.within(1..=most).to_string()
        };
        self.line(format!("memmove({text} + {to}, {text} + {}, {count} * sizeof({element}));", 1 - to));
        self.remember(&array);
        Some(())
    }

    pub(super) fn fill(&mut self) -> Option<()> {
        let place = Some(self.find(|place| place.writable)?).filter(|place| self.is_numbers(&place.ty))?;
        let start = if place.ty.is_array() { place.text.clone() } else { place.address() };
        let byte = self.number(0);
        self.line(format!("memset({start}, (u8){byte}, sizeof({}));", place.ty));
        self.remember(&place);
        Some(())
    }

    /// Sorts and searches a new array. Nothing points into it yet, so no key changes on the way.
    pub(super) fn sort(&mut self) -> Option<()> {
        let (element, holds, length) = (self.any_type(), self.content_life(), self.random.within(2..=4));
        let (compare, ty) = (self.comparator(&element), element.array(length));
        let values = self.initialiser(&ty, holds);
        let array = self.define(&ty, holds, &values);
        let arguments = format!("{}, {length}, sizeof({element}), {compare}", array.text);
        self.line(format!("compared = 0; qsort({arguments});"));
        if self.random.chance(60) {
            let key = array.element(self.random.below(length), &element).address();
            self.define(&element.pointer(), self.life(), &format!("bsearch({key}, {arguments})"));
        }
        self.line("mix(compared);");
        Some(())
    }

    fn comparator(&mut self, element: &Type) -> String {
        self.require(support::COMPARED);
        let (name, pointer) = (self.fresh("compare"), element.pointer());
        let roots = std::mem::take(&mut self.roots);
        let key = self.reading(&Place::behind("item", element.clone(), self.life()));
        self.roots = roots;
        self.comparators.extend([
            format!("static u64 {name}_key({}) {{ compared = 1; return {key}; }}", pointer.declare("item")),
            format!("static int {name}(const void *a, const void *b) {{"),
            format!("    u64 left = {name}_key(({pointer})a), right = {name}_key(({pointer})b);"),
            "    return (left > right) - (left < right);\n}".into(),
        ]);
        name
    }
}

//! Objects whose memory is found at run time: heap blocks and variable-length arrays.

use super::places::{Life, Place};
use super::support::{self, Allocator};
use super::types::Type;
use super::{Feature, Generator};

impl Generator {
    fn allocator(&mut self) -> &'static Allocator {
        // A program keeps to two wrappers, so that each has several callers.
        while self.has(Feature::Wrappers) && self.wrappers.len() < 2 {
            self.wrappers.push(&support::WRAPPERS[self.random.below(support::WRAPPERS.len())]);
        }
        if self.sometimes(Feature::Wrappers, 75) {
            let wrapper = self.random.pick(&self.wrappers);
            self.require(wrapper.code);
            return wrapper;
        }
        if self.random.chance(30) { &support::CALLOC } else { &support::MALLOC }
    }

    /// Declares a pointer to a new block of `count` elements, and gives its name.
    fn allocate(&mut self, allocator: &Allocator, element: &Type, count: usize) -> String {
        let name = self.fresh("h");
        let call = allocator.allocate.replace("SIZE", &format!("{count} * sizeof({element})"));
        self.line(format!("{} = {call};", element.pointer().declare(&name)));
        name
    }

    /// Initialises memory that nothing else can name yet.
    fn initialise(&mut self, place: &Place) {
        let parts = if place.ty.is_record() && self.random.chance(40) {
            self.scalars(place)
        } else {
            vec![place.clone()]
        };
        let stores: Vec<_> = parts
            .iter()
            .map(|part| format!("{} = {};", part.text, self.value(&part.ty, part.needs)))
            .collect();
        for row in stores.chunks(3) {
            self.line(row.join(" "));
        }
    }

    /// Points a pointer at a block that is never freed. A list node is put in front of the old target.
    pub(super) fn allocation(&mut self) -> Option<()> {
        let pointer = self.find(|place| place.writable && place.ty.is_pointer())?;
        let Type::Pointer(ty, coding) = &pointer.ty else { return None };
        let allocator = self.allocator();
        let name = self.allocate(allocator, ty, 1);
        let block = Place::behind(&name, (**ty).clone(), Life::Program);
        if !(allocator.zeroes && self.is_numbers(ty)) {
            self.initialise(&block);
        }
        if let Some(link) = self.scalars(&block).iter().find(|field| field.accepts(&pointer)) {
            self.line(format!("{} = {};", link.text, pointer.text));
        }
        self.line(format!("{} = {};", pointer.text, coding.encode(ty, &name)));
        self.remember(&pointer);
        self.introduce(block);
        if let Some(alias) = allocator.alias {
            let alias = self.define(&ty.pointer(), Life::Program, alias);
            self.remember(&alias.target()?);
        }
        Some(())
    }

    /// Allocates an array, uses it, perhaps grows it and uses it again, and frees it.
    pub(super) fn temporary_block(&mut self) -> Option<()> {
        let (allocator, element, holds) = (self.allocator(), self.any_type(), self.content_life());
        let name = self.allocate(allocator, &element, 2);
        self.use_block(&name, &element, holds, 0..2);
        if let Some(resize) = allocator.resize.filter(|_| self.sometimes(Feature::Realloc, 70)) {
            // The larger size is too much to grow in place.
            let size = format!("{} * sizeof({element})", self.random.pick(&[3, 400]));
            self.line(format!("{name} = {};", resize.replace("BLOCK", &name).replace("SIZE", &size)));
            self.use_block(&name, &element, holds, 2..3);
        }
        self.line(format!("{};", allocator.release.replace("BLOCK", &name)));
        Some(())
    }

    /// Fills in the `new` elements. The scope ends every pointer into the block before it moves or dies.
    fn use_block(&mut self, name: &str, element: &Type, holds: Life, new: std::ops::Range<usize>) {
        self.block("", |this| {
            let array = Place::object(name.into(), element.array(new.end), this.life(), holds);
            for index in new.clone() {
                this.initialise(&array.element(index, element));
            }
            this.introduce(array.clone());
            this.statements(3);
            let index = this.random.below(new.end);
            this.observe(&array.element(index, element));
        });
    }

    pub(super) fn variable_array(&mut self) -> Option<()> {
        let (element, holds) = (self.any_type(), self.content_life());
        let (name, length, extra) = (self.fresh("vla"), self.fresh("n"), self.number(1));
        let value = self.value(&element, holds);
        self.line(format!("u32 {length} = 2 + (u32){extra} % 3;"));
        self.line(format!("{};", element.declare(&format!("{name}[{length}]"))));
        self.line(format!("for (u32 i = 0; i < {length}; i++) {name}[i] = {value};"));
        let array = Place::object(name, element.array(2), self.life(), holds);
        self.introduce(array.element(format!("{length} - 1"), &element));
        self.introduce(array);
        Some(())
    }
}

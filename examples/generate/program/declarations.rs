//! Chooses and declares a program's types and globals. There are few, so that accesses often meet.

use super::places::{Life, Place};
use super::types::{Coding, Int, Record, Type};
use super::{Feature, Generator};

/// The global that the type with this index is sure to have.
fn first_global(index: usize) -> String {
    format!("base{index}")
}

impl Generator {
    pub(super) fn choose_types(&mut self) {
        for _ in 0..self.random.within(1..=3) {
            let int = Int { bytes: self.random.pick(&[1, 2, 4, 4, 4, 8, 8]), signed: self.random.chance(25) };
            self.add_type(Type::Int(int));
        }
        self.add_type(self.types[0].pointer());
        if self.has(Feature::Unions) {
            let views = [4, 2, 1].map(|bytes| Type::unsigned(bytes).array(8 / bytes));
            self.add_record(Record { fields: [&[Type::unsigned(8)], &views[..]].concat(), union: true });
        }
        let signatures = self.random.within(2..=4);
        if self.has(Feature::FunctionPointers) {
            self.types.extend((0..signatures).map(Type::Function));
        }
        for _ in 0..self.random.within(1..=3) {
            self.add_struct();
            self.add_pointer();
        }
        self.add_pointer();
        self.signatures = (0..signatures).map(|index| self.signature(index)).collect();
    }

    fn add_type(&mut self, ty: Type) {
        if !self.types.contains(&ty) {
            self.types.push(ty);
        }
    }

    fn add_pointer(&mut self) {
        let target = self.any_type();
        let coding = self.coding(&target);
        self.add_type(target.coded(coding));
    }

    fn add_record(&mut self, record: Record) -> Type {
        let ty = Type::Record(self.records.len());
        self.records.push(record);
        self.add_type(ty.clone());
        ty
    }

    fn add_struct(&mut self) {
        let mut fields: Vec<_> = (0..self.random.within(1..=3)).map(|_| self.field()).collect();
        fields.insert(self.random.below(fields.len() + 1), self.types[0].clone());
        let (index, position) = (self.records.len(), self.random.below(fields.len() + 1));
        let ty = self.add_record(Record { fields, union: false });
        let link = ty.coded(self.coding(&ty));
        if self.sometimes(Feature::Lists, 75) {
            self.records[index].fields.insert(position, link.clone());
        }
        self.add_type(link);
    }

    fn field(&mut self) -> Type {
        let ty = self.any_type();
        if ty.is_scalar() && self.random.chance(20) { ty.array(self.random.within(2..=3)) } else { ty }
    }

    pub(super) fn any_type(&mut self) -> Type {
        self.random.pick(&self.types)
    }

    /// A way to store pointers to `target` that also works in the initialiser of a global.
    pub(super) fn coding(&mut self, target: &Type) -> Coding {
        let mut choices = vec![(Feature::Casts, Coding::Void), (Feature::Casts, Coding::End)];
        choices.push((Feature::Integers, Coding::Integer(self.random.pick(&[0, 0, 8]))));
        if let Some(index) = self.types.iter().position(|ty| ty == target) {
            choices.push((Feature::NullPointers, Coding::Nullable(first_global(index))));
        }
        if let Type::Record(record) = target {
            let field = self.random.below(self.records[*record].fields.len());
            choices.extend(vec![(Feature::ContainerOf, Coding::Member(field)); 3]);
        }
        if self.has_even_address(target) {
            choices.push((Feature::Tags, Coding::Tagged));
        }
        choices.retain(|(feature, _)| self.has(*feature));
        if choices.is_empty() || self.random.chance(45) {
            Coding::Plain
        } else {
            self.random.pick(&choices).1
        }
    }

    fn has_even_address(&self, ty: &Type) -> bool {
        match ty {
            Type::Int(int) => int.bytes > 1,
            Type::Pointer(..) | Type::Function(_) => true,
            Type::Array(element, _) => self.has_even_address(element),
            Type::Record(record) => self.records[*record].fields.iter().any(|ty| self.has_even_address(ty)),
        }
    }

    /// Whether any bytes at all make a valid value.
    pub(super) fn is_numbers(&self, ty: &Type) -> bool {
        match ty {
            Type::Int(_) => true,
            Type::Pointer(..) | Type::Function(_) => false,
            Type::Array(element, _) => self.is_numbers(element),
            Type::Record(record) => self.records[*record].fields.iter().all(|ty| self.is_numbers(ty)),
        }
    }

    pub(super) fn declare_types(&mut self) {
        let keyword = |record: &Record| if record.union { "union" } else { "struct" };
        for (index, record) in self.records.iter().enumerate() {
            self.lines.push(format!("typedef {} R{index} R{index};", keyword(record)));
        }
        for (index, signature) in self.signatures.iter().enumerate() {
            self.lines.push(format!("typedef {};", signature.declare(&format!("(*Fn{index})"))));
        }
        for (index, record) in self.records.iter().enumerate() {
            let fields = record.fields.iter().enumerate().map(|(n, ty)| ty.declare(&format!("f{n}")) + "; ");
            self.lines.push(format!("{} R{index} {{ {}}};", keyword(record), fields.collect::<String>()));
        }
    }

    pub(super) fn linkage(&mut self) -> &'static str {
        if self.sometimes(Feature::Exports, 30) { "" } else { "static " }
    }

    /// Declares all globals before it initialises any, so that they can point to each other.
    pub(super) fn declare_globals(&mut self) {
        let globals = self.choose_globals();
        let declarations: Vec<_> = globals
            .iter()
            .map(|global| self.linkage().to_owned() + &global.ty.declare(&global.text))
            .collect();
        for row in declarations.chunks(4) {
            self.line(row.join("; ") + ";");
        }
        self.roots.clone_from(&globals);
        self.constant = true;
        for (global, declaration) in globals.iter().zip(declarations) {
            let value = self.initialiser(&global.ty, Life::Program);
            self.line(format!("{declaration} = {value};"));
        }
        for _ in 0..self.random.below(3) {
            self.declare_table();
        }
        self.constant = false;
    }

    fn choose_globals(&mut self) -> Vec<Place> {
        let mut globals: Vec<_> = (0..).map(first_global).zip(self.types.clone()).collect();
        globals.push((self.fresh("g"), self.types[0].clone()));
        for _ in 0..self.random.within(3..=7) {
            let ty = self.any_type();
            let ty = if self.random.chance(35) { ty.array(self.random.within(2..=4)) } else { ty };
            globals.push((self.fresh("g"), ty));
        }
        globals.into_iter().map(|(name, ty)| Place::object(name, ty, Life::Program, Life::Program)).collect()
    }

    fn declare_table(&mut self) {
        let (name, ty) = (self.fresh("table"), self.any_type().array(self.random.within(2..=4)));
        let values = self.initialiser(&ty, Life::Program);
        self.line(format!("static {} = {values};", ty.declare(&format!("const {name}"))));
        self.roots.push(Place::read_only(name, ty, Life::Program));
    }
}

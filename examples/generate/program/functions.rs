//! Signatures, function bodies and calls.

use super::places::{Life, Place, postfix};
use super::types::Type;
use super::{Feature, Generator};

/// A call is left out if its function might then run more statements than this.
const MOST_COST: usize = 4000;
const MOST_DEPTH: usize = 2;
const MOST_RECURSIVE_CALLS: usize = 2;
/// The activations in a full tree of recursive calls.
const MOST_ACTIVATIONS: usize = 1 + 2 + 4;

/// What several functions share, so that one pointer can reach any of them.
#[derive(Clone)]
pub struct Signature {
    /// Each with how long its pointers must be valid. All functions take `int depth` before these.
    parameters: Vec<(Type, Life)>,
    result: Option<(Type, Life)>,
    variadic: bool,
    functions: Vec<String>,
    /// The most statements that a call runs. Known once all its functions are written.
    cost: usize,
}

/// The function that is being written.
#[derive(Default)]
pub struct Frame {
    /// `None` in `main`.
    pub signature: Option<usize>,
    /// The line at which the body should draw to a close.
    pub last_line: usize,
    pub nesting: usize,
    /// How often the current statement may run in one call.
    pub repeats: usize,
    pub cost: usize,
    /// Whether `handler` points into this frame, so that it must not return.
    pub catching: bool,
    recursive_calls: usize,
}

impl Signature {
    pub fn declare(&self, name: &str) -> String {
        let named = self.parameters.iter().enumerate().map(|(n, (ty, _))| ty.declare(&format!("a{n}")));
        let rest: String =
            if self.variadic { ", ...".into() } else { named.map(|it| format!(", {it}")).collect() };
        let head = format!("{name}(int depth{rest})");
        self.result.as_ref().map_or_else(|| format!("void {head}"), |(ty, _)| ty.declare(&head))
    }
}

impl Generator {
    pub(super) fn signature(&mut self, index: usize) -> Signature {
        Signature {
            parameters: (0..self.random.within(1..=3)).map(|_| self.parameter(index)).collect(),
            result: self.random.chance(75).then(|| self.parameter(index)),
            variadic: self.sometimes(Feature::Varargs, 50),
            functions: (0..self.random.within(1..=3)).map(|_| self.fresh("fn")).collect(),
            cost: 0,
        }
    }

    fn parameter(&mut self, signature: usize) -> (Type, Life) {
        let declared =
            self.random.pick_if(&self.types, |ty| ty.precedes(signature)).expect("numbers always do");
        let record = self.random.pick_if(&self.types, Type::is_record);
        let ty = match (declared, record) {
            (_, Some(record)) if self.sometimes(Feature::ByValue, 35) => record,
            (ty, _) if ty.is_record() || self.random.chance(45) => ty.pointer(),
            (ty, _) => ty,
        };
        (ty, if self.random.chance(30) { Life::Program } else { Life::Caller })
    }

    pub(super) fn function(&mut self, signature: usize) -> String {
        self.random.pick(&self.signatures[signature].functions)
    }

    pub(super) fn declare_functions(&mut self) {
        for signature in self.signatures.clone() {
            for name in &signature.functions {
                let linkage = self.linkage();
                let attribute = if self.random.chance(65) { "NOINLINE " } else { "" };
                self.line(format!("{linkage}{attribute}{};", signature.declare(name)));
            }
        }
    }

    pub(super) fn define_functions(&mut self) {
        let count: usize = self.signatures.iter().map(|signature| signature.functions.len()).sum();
        for (index, signature) in self.signatures.clone().iter().enumerate() {
            let (mut cost, mut activations) = (0, 1);
            for name in &signature.functions {
                let lines = self.random.within(2..=220 / count);
                self.begin(Some(index), lines);
                self.block(&signature.declare(name), |this| this.function_body(signature));
                cost = cost.max(self.frame.cost);
                if self.frame.recursive_calls > 0 {
                    activations = MOST_ACTIVATIONS;
                }
            }
            self.signatures[index].cost = cost * activations;
        }
    }

    fn begin(&mut self, signature: Option<usize>, lines: usize) {
        self.line("");
        self.frame = Frame { signature, last_line: self.lines.len() + lines, repeats: 1, ..Frame::default() };
    }

    fn function_body(&mut self, signature: &Signature) {
        let parameters: Vec<_> = (signature.parameters.iter().enumerate())
            .map(|(n, (ty, holds))| Place::object(format!("a{n}"), ty.clone(), self.life(), *holds))
            .collect();
        if signature.variadic {
            self.fetch_arguments(&parameters);
        }
        if self.sometimes(Feature::Jumps, 40) {
            parameters.iter().filter_map(Place::target).for_each(|target| self.introduce(target));
            self.catch();
        }
        parameters.into_iter().for_each(|parameter| self.introduce(parameter));
        self.statement();
        while self.lines.len() < self.frame.last_line {
            self.statement();
        }
        let exit = self.exit(signature);
        self.line(exit);
    }

    fn fetch_arguments(&mut self, parameters: &[Place]) {
        self.line("va_list list; va_start(list, depth);");
        for Place { text, ty, .. } in parameters {
            let narrow = matches!(ty, Type::Int(int) if int.bytes < 4);
            let passed = if narrow { "int".into() } else { ty.to_string() };
            self.line(format!("{} = va_arg(list, {passed});", ty.declare(text)));
        }
        self.line("va_end(list);");
    }

    fn exit(&mut self, signature: &Signature) -> String {
        match &signature.result {
            Some((ty, life)) => format!("return {};", self.value(ty, *life)),
            None => "return;".into(),
        }
    }

    pub(super) fn early_return(&mut self) -> Option<()> {
        let signature = self.signatures[self.frame.signature.filter(|_| !self.frame.catching)?].clone();
        let line = format!("if ({}) {}", self.condition(), self.exit(&signature));
        self.line(line);
        Some(())
    }

    pub(super) fn define_main(&mut self) {
        let lines = self.random.within(50..=110);
        self.begin(None, lines);
        self.block("int main(int argc, char **argv)", |this| {
            this.line("sum = (u64)argc;");
            this.main_body();
            for root in this.roots.clone().iter().filter(|root| root.writable) {
                this.observe_all(root);
            }
            this.line(r#"printf("checksum %016llx\n", (unsigned long long)sum);"#);
            this.line("return (int)(sum % 4);");
        });
    }

    /// Calls every function at least once, among other statements.
    fn main_body(&mut self) {
        for (index, signature) in self.signatures.clone().iter().enumerate() {
            for name in &signature.functions {
                self.statements(2);
                self.invoke(index, name, &MOST_DEPTH.to_string(), None);
            }
        }
        self.frame.cost = 0;
        while self.lines.len() < self.frame.last_line {
            self.statement();
        }
    }

    pub(super) fn call(&mut self) -> Option<()> {
        let earlier = self.frame.signature.unwrap_or(self.signatures.len());
        let signature = (earlier > 0).then(|| self.random.below(earlier))?;
        let cost = self.frame.cost + self.frame.repeats * self.signatures[signature].cost;
        self.frame.cost = Some(cost).filter(|cost| *cost <= MOST_COST)?;
        let (callee, depth) = (self.callee(signature), self.random.within(0..=MOST_DEPTH));
        self.invoke(signature, &callee, &depth.to_string(), None);
        Some(())
    }

    /// Calls a function of the same signature, so that several activations of one local are alive.
    pub(super) fn recursive_call(&mut self) -> Option<()> {
        let allowed = self.frame.repeats == 1 && self.frame.recursive_calls < MOST_RECURSIVE_CALLS;
        let signature = self.frame.signature.filter(|_| allowed)?;
        self.frame.recursive_calls += 1;
        self.block("if (depth > 0)", |this| {
            let local = this.lend(signature);
            let callee = this.callee(signature);
            this.invoke(signature, &callee, "depth - 1", local.as_ref());
            if let Some(local) = &local {
                this.observe(local);
            }
        });
        Some(())
    }

    /// Declares a local whose address a function of this signature can be given.
    fn lend(&mut self, signature: usize) -> Option<Place> {
        let lendable = |(ty, life): &(Type, Life)| ty.is_pointer() && *life == Life::Caller;
        let (pointer, _) = self.random.pick_if(&self.signatures[signature].parameters, lendable)?;
        let Type::Pointer(ty, _) = pointer else { return None };
        let value = self.value(&ty, self.life());
        Some(self.define(&ty, self.life(), &value))
    }

    fn callee(&mut self, signature: usize) -> String {
        if self.sometimes(Feature::FunctionPointers, 65) {
            postfix(&self.place(|place| place.ty == Type::Function(signature)).text)
        } else {
            self.function(signature)
        }
    }

    /// The result goes to a new variable: the call might change the path to any other place.
    fn invoke(&mut self, signature: usize, callee: &str, depth: &str, local: Option<&Place>) {
        let Signature { parameters, result, .. } = self.signatures[signature].clone();
        let lent = local.map_or_else(|| self.content_life().max(self.content_life()), |local| local.lives);
        let here = |life| if life == Life::Caller { lent } else { life };
        let arguments: String = parameters
            .iter()
            .map(|(ty, life)| format!(", {}", self.argument(ty, here(*life), local)))
            .collect();
        let call = format!("{callee}({depth}{arguments})");
        match result {
            Some((ty, life)) => _ = self.define(&ty, here(life), &call),
            None => self.line(call + ";"),
        }
    }

    fn argument(&mut self, ty: &Type, life: Life, local: Option<&Place>) -> String {
        match (ty, local) {
            (Type::Pointer(target, coding), Some(local))
                if local.ty == **target && local.lives <= life && self.random.chance(80) =>
            {
                coding.encode(target, &local.address())
            }
            _ => self.value(ty, life),
        }
    }
}

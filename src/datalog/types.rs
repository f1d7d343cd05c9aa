//! The declared types. Two can hold the same value unless they are different subtypes.

use std::collections::BTreeSet;

use super::source::Mistake;
use super::syntax::{Name, Statement};
use super::values::Kind;

/// Types go by their index.
pub struct Types(Vec<Type>);

struct Type {
    name: String,
    kind: Kind,
    /// The basic types and subtypes that lie within it.
    parts: BTreeSet<usize>,
}

impl Types {
    pub fn new(statements: &[Statement]) -> Result<Self, Mistake> {
        let mut types = Self(Vec::new());
        for kind in [Kind::Symbol, Kind::Number] {
            types.0.push(Type { name: kind.to_string(), kind, parts: [types.0.len()].into() });
        }
        let definitions = statements.iter().filter_map(|statement| match statement {
            Statement::Subtype { name, parent } => Some((name, std::slice::from_ref(parent), true)),
            Statement::Union { name, members } => Some((name, &members[..], false)),
            _ => None,
        });
        let mut waiting: Vec<_> = definitions.collect();
        while !waiting.is_empty() {
            let ready = waiting.iter().position(|(_, uses, _)| uses.iter().all(|it| types.find(it).is_ok()));
            let is_undefined =
                |used: &Name| types.find(used).is_err() && waiting.iter().all(|it| it.0.text != used.text);
            let Some(ready) = ready else {
                waiting
                    .iter()
                    .flat_map(|it| it.1)
                    .find(|it| is_undefined(it))
                    .map(|it| types.find(it))
                    .transpose()?;
                return Err(Mistake::new(waiting[0].0.span, "this type is defined by way of a cycle"));
            };
            let (name, uses, is_subtype) = waiting.remove(ready);
            types.define(name, uses, is_subtype)?;
        }
        Ok(types)
    }

    fn define(&mut self, name: &Name, uses: &[Name], is_subtype: bool) -> Result<(), Mistake> {
        if self.find(name).is_ok() {
            return Err(Mistake::new(name.span, format!("the type `{}` is defined twice", name.text)));
        }
        let used = uses.iter().map(|it| self.find(it)).collect::<Result<Vec<_>, _>>()?;
        let (kind, index) = (self.kind(used[0]), self.0.len());
        if let Some(odd) = used.iter().position(|&it| self.kind(it) != kind) {
            return Err(Mistake::new(uses[odd].span, "a union cannot have both symbols and numbers"));
        }
        let mut parts: BTreeSet<usize> = used.iter().flat_map(|&it| &self.0[it].parts).copied().collect();
        if is_subtype {
            self.0
                .iter_mut()
                .filter(|it| it.parts.is_superset(&parts))
                .for_each(|it| _ = it.parts.insert(index));
            parts = [index].into();
        }
        self.0.push(Type { name: name.text.clone(), kind, parts });
        Ok(())
    }

    pub fn find(&self, Name { text, span }: &Name) -> Result<usize, Mistake> {
        self.0.iter().position(|it| it.name == *text).ok_or_else(|| match text.as_str() {
            "float" | "unsigned" => {
                Mistake::new(*span, format!("the type `{text}` is not supported; use `number`"))
            }
            _ => Mistake::new(
                *span,
                format!("no type is named `{text}`; the basic ones are `symbol` and `number`"),
            ),
        })
    }

    pub fn basic(kind: Kind) -> usize {
        usize::from(kind == Kind::Number)
    }

    pub fn kind(&self, ty: usize) -> Kind {
        self.0[ty].kind
    }

    pub fn name(&self, ty: usize) -> &str {
        &self.0[ty].name
    }

    pub fn overlap(&self, left: usize, right: usize) -> bool {
        !self.0[left].parts.is_disjoint(&self.0[right].parts)
    }
}

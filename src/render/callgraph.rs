//! The call graph, by name.

use std::collections::BTreeSet;

use serde::Serialize;

use super::{Diagram, Names, Report, Text};
use crate::pointsto::{CallKind, CallSite};

#[derive(Serialize)]
pub struct CallGraphReport {
    pub calls: Vec<Call>,
}

/// One call, and the functions that it may reach.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Call {
    /// The function that has the call.
    pub caller: String,
    /// `list.c:12`, if there is debug information.
    pub position: Option<String>,
    /// Whether it goes through a pointer.
    pub indirect: bool,
    /// The library function, such as `qsort`, that makes this call for the caller.
    pub via: Option<String>,
    /// Sorted. `external` is code outside the module.
    pub callees: Vec<String>,
}

impl CallGraphReport {
    pub fn new(names: &Names, sites: &[CallSite]) -> Self {
        let spelled: Vec<String> =
            names.program.functions.keys().map(|function| names.function(function)).collect();
        let call = |call: &CallSite| {
            let callees = call.callees.iter().map(|callee| spelled[callee.as_u32() as usize].clone());
            let mut callees: Vec<String> = callees.chain(call.external.then(|| "external".into())).collect();
            callees.sort_unstable();
            Call {
                caller: names.function(call.site.function),
                position: names.position(call.site),
                indirect: call.kind != CallKind::Direct,
                via: if let CallKind::Callback(via) = call.kind { Some(names.function(via)) } else { None },
                callees,
            }
        };
        Self { calls: sites.iter().map(call).collect() }
    }
}

impl Report for CallGraphReport {
    fn text(&self, out: &mut Text) {
        for calls in self.calls.chunk_by(|a, b| a.caller == b.caller) {
            out.heading(&calls[0].caller);
            for call in calls {
                let callees = match (&call.via, call.indirect) {
                    (Some(via), _) => format!("via {via} -> {{{}}}", call.callees.join(", ")),
                    (None, true) => format!("indirect -> {{{}}}", call.callees.join(", ")),
                    (None, false) => call.callees.join(", "),
                };
                out.row(&[call.position.as_deref().unwrap_or(""), &callees]);
            }
        }
        if self.calls.is_empty() {
            out.paragraph("no calls");
        }
    }

    fn diagram(&self) -> Option<Diagram> {
        let edges = self
            .calls
            .iter()
            .flat_map(|call| call.callees.iter().map(move |to| (&call.caller, to, call.indirect)));
        let mut diagram = Diagram::sideways();
        for (caller, callee, indirect) in edges.collect::<BTreeSet<_>>() {
            let (from, to) = (diagram.named(caller), diagram.named(callee));
            diagram.edge(from, to, "", indirect);
        }
        Some(diagram)
    }
}

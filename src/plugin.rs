//! The pass plugin for clang, opt and lld.
//!
//! It takes every module for open. In link-time optimisation the linker has already made private all
//! that no one else can name, so little is left exported.

use std::panic::{AssertUnwindSafe, catch_unwind};

use clap::ValueEnum;

use crate::analyses::Facts;
use crate::ir::Site;
use crate::llvm::host::{self, PluginInfo};
use crate::llvm::{Lifted, Module};
use crate::pointsto::{PointsTo, Settings};
use crate::render::Names;
use crate::render::remarks::reason;
use crate::rewrite::{self, Pass, Plan};

/// What LLVM looks for in a plugin.
#[unsafe(no_mangle)]
extern "C" fn llvmGetPassPluginInfo() -> PluginInfo {
    host::plugin_info::<Irflow>()
}

struct Irflow;

/// `whole-program;models=FILE;loads;forwarding`, in any order.
#[derive(Default)]
struct Parameters {
    settings: Settings,
    passes: Vec<Pass>,
}

/// All that is needed to change a module, made without touching it.
struct Prepared {
    lifted: Lifted,
    plan: Plan,
    remarks: Vec<(Site, String, String)>,
}

impl host::Pass for Irflow {
    fn accepts(parameters: &str) -> bool {
        guarded(|| Parameters::parse(parameters)).inspect_err(|cause| eprintln!("irflow: {cause}")).is_ok()
    }

    fn run(module: &mut Module, parameters: &str, partial: bool) -> bool {
        let mut changed = false;
        let outcome = guarded(|| {
            let mut parameters = Parameters::parse(parameters)?;
            // One environment serves all steps of a build, and the promise is meant for the last.
            parameters.settings.whole_program &= !partial;
            let Prepared { lifted, plan, remarks } = on_this_thread(|| prepare(module, &parameters))?;
            for (site, kind, reason) in &remarks {
                module.remark(&lifted.handles, *site, kind, reason);
            }
            for (function, edits) in &plan {
                module.apply(&lifted.handles, *function, edits.iter().map(|edit| edit.change));
                changed = true;
            }
            Ok(())
        });
        if let Err(cause) = outcome {
            // A function's edits are made all at once, and need no other's.
            let extent = if changed { "the rest of this module" } else { "this module" };
            module.warn(&format!("irflow leaves {extent} unchanged: {cause}"));
        }
        changed
    }
}

impl Parameters {
    fn parse(text: &str) -> Result<Self, String> {
        let mut this = Self::default();
        for word in text.split(';').map(str::trim).filter(|word| !word.is_empty()) {
            if let Some(path) = word.strip_prefix("models=") {
                let bytes = std::fs::read(path).map_err(|cause| format!("cannot read {path}: {cause}"))?;
                this.settings.models.add(path, &bytes).map_err(|error| error.to_string())?;
            } else if word == "whole-program" {
                this.settings.whole_program = true;
            } else {
                let known = || Pass::ALL.map(Pass::name).join(", ");
                let unknown = |_| {
                    format!("`{word}` is no parameter; there are whole-program, models=FILE, {}", known())
                };
                this.passes.push(Pass::from_str(word, false).map_err(unknown)?);
            }
        }
        if this.passes.is_empty() {
            this.passes = Pass::ALL.into();
        }
        Ok(this)
    }
}

fn prepare(module: &Module, parameters: &Parameters) -> Prepared {
    let lifted = module.lift();
    let program = &lifted.program;
    let points_to = PointsTo::new(program, &parameters.settings);
    let functions: Vec<_> =
        program.bodies().map(|(id, _)| id).filter(|&id| !program.functions[id].attributes.optnone).collect();
    let plan =
        rewrite::plan(&Facts::new(program, &points_to), &functions, &parameters.passes, rewrite::DEPTH);
    let (names, mut remarks) = (std::cell::LazyCell::new(|| Names::new(program)), Vec::new());
    for &(function, ref edits) in plan.iter().filter(|_| module.wants_remarks()) {
        let remark = |edit: &rewrite::Edit| {
            (Site { function, inst: edit.change.inst() }, edit.pass.name(), reason(&names, function, edit))
        };
        remarks.extend(edits.iter().map(remark));
    }
    Prepared { lifted, plan, remarks }
}

/// A build runs as many compilers as it wants already. In a pool of just this thread, rayon starts none.
fn on_this_thread<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    if rayon::current_thread_index().is_none() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build();
        // The thread stays in the pool for good.
        std::mem::forget(pool.map_err(|cause| cause.to_string())?);
    }
    Ok(work())
}

/// A panic must not unwind into C++.
fn guarded<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(format!("it has a bug ({})", text.unwrap_or("a panic")))
    })
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn a_panic_becomes_a_message() {
        assert_eq!(
            guarded::<()>(|| panic!("index {} is too large", 3)),
            Err("it has a bug (index 3 is too large)".into())
        );
    }

    #[test]
    fn parallel_work_stays_on_the_hosts_thread() {
        let host = || {
            let own = std::thread::current().id();
            let is_alone = || (0..1000).into_par_iter().all(|_| std::thread::current().id() == own);
            [on_this_thread(is_alone), on_this_thread(is_alone)]
        };
        assert_eq!(std::thread::spawn(host).join().unwrap(), [Ok(true), Ok(true)]);
    }
}

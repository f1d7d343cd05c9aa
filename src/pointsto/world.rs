//! What lies outside the module, and what it can reach.

use cranelift_entity::SecondaryMap;

use super::Settings;
use super::models::{Model, Models};
use crate::ir::{FuncId, Linkage, Program};

/// With these, a program finds its own symbols by name, or loads code that does.
const LOADERS: [&str; 5] = ["dlsym", "dlvsym", "dlopen", "dlmopen", "GetProcAddress"];

/// With these, a program has its own code run inside `fwrite` or `printf`, on their arguments.
const IO_HOOKS: [&str; 3] = ["fopencookie", "funopen", "register_printf_"];

/// Names that the C library uses if a program defines them, beside the reserved and modelled ones.
const RUNTIME_HOOKS: [&str; 24] = [
    "_init",
    "_fini",
    "_start",
    "_dl_",
    "environ",
    "optarg",
    "optind",
    "opterr",
    "optopt",
    "stdin",
    "stdout",
    "stderr",
    "signgam",
    "timezone",
    "daylight",
    "tzname",
    "program_invocation_",
    "error_",
    "argp_",
    "obstack_",
    "re_syntax_options",
    "getdate_err",
    "matherr",
    "malloc_",
];

pub struct World<'a> {
    /// Nothing but the module and the runtime will run.
    pub closed: bool,
    /// Why the world is open although the user called it closed.
    pub reopened: Option<String>,
    /// The program's own code may run inside the library's allocator.
    pub own_allocator: bool,
    models: SecondaryMap<FuncId, Option<&'a Model>>,
}

impl<'a> World<'a> {
    pub fn new(program: &Program, settings: &'a Settings) -> Self {
        let declared = || program.functions.iter().filter(|(_, function)| function.body.is_none());
        let loader = declared().find(|(_, function)| LOADERS.contains(&function.name.as_str()));
        let reopened = match (program.main(), loader) {
            _ if !settings.whole_program => None,
            (None, _) => Some("the module has no `main`".to_owned()),
            (_, loader) => {
                loader.map(|(_, loader)| format!("`{}` can reach all that is exported", loader.name))
            }
        };
        let own_allocator = program.functions.values().any(|function| match function.body {
            Some(_) if function.linkage.borrowed || !function.linkage.exported => false,
            Some(_) => Models::shipped(&function.name).is_some_and(Model::manages_heap),
            None => function.name.contains("set_new_handler"),
        });
        let hooks_io =
            declared().any(|(_, function)| IO_HOOKS.iter().any(|hook| function.name.starts_with(hook)));
        let holds =
            |model: &&Model| !(own_allocator && model.manages_heap() || hooks_io && model.may_do_io());
        let mut models = SecondaryMap::new();
        for (id, function) in declared() {
            models[id] = settings.models.find(&function.name).filter(holds);
        }
        Self { closed: settings.whole_program && reopened.is_none(), reopened, own_allocator, models }
    }

    pub fn model(&self, function: FuncId) -> Option<&'a Model> {
        self.models[function]
    }

    /// Whether the module's definition is the one that the program will have.
    pub fn is_final(&self, linkage: &Linkage) -> bool {
        !linkage.borrowed && (self.closed || !linkage.interposable)
    }

    /// Whether code outside can get at a symbol without being handed its address.
    pub fn can_name(&self, name: &str, linkage: &Linkage) -> bool {
        linkage.pinned || (linkage.exported && (!self.closed || is_known_to_runtime(name)))
    }
}

fn is_known_to_runtime(name: &str) -> bool {
    let name = name.trim_start_matches('\u{1}');
    let is_hook = |hook: &&str| if hook.ends_with('_') { name.starts_with(hook) } else { name == *hook };
    let reserved = matches!(name.as_bytes(), [b'_', b'_' | b'A'..=b'Q' | b'S'..=b'Y', ..]);
    reserved || RUNTIME_HOOKS.iter().any(is_hook) || Models::shipped(name).is_some()
}

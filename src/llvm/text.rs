//! The text of instructions, for people to read.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::Module;
use crate::ir::{Block, FuncId, Program};

impl Module {
    /// Without debug records. `program` is this module's.
    pub fn instruction_texts(
        &self,
        program: &Program,
    ) -> SecondaryMap<FuncId, PrimaryMap<Block, Vec<String>>> {
        // Printing one function numbers all of the module's metadata, so all are printed at once.
        let (printed, mut texts) = (self.inner().print_to_string(), SecondaryMap::new());
        let printed = printed.to_string_lossy();
        for ((function, _), definition) in program.bodies().zip(printed.split("\ndefine ").skip(1)) {
            let body = definition.split_once("\n}\n").map_or(definition, |(body, _)| body);
            texts[function] = body.split("\n\n").map(instructions).collect();
        }
        texts
    }
}

fn instructions(block: &str) -> Vec<String> {
    let is_code = |line: &&str| line.starts_with(' ') && !line.trim_start().starts_with("#dbg_");
    let lines: Vec<_> = block.lines().skip_while(|line| !line.starts_with("  ")).filter(is_code).collect();
    // A switch, an invoke and a landing pad go on over further lines.
    let whole = lines.chunk_by(|_, next| next.starts_with("   ") || next.starts_with("  ]"));
    let joined = whole.map(|lines| lines.iter().map(|it| it.trim()).collect::<Vec<_>>().join(" "));
    joined.map(|text| text.split(", !dbg !").next().unwrap_or_default().to_owned()).collect()
}

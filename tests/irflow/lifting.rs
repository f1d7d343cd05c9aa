//! Every command takes whatever LLVM's verifier accepts.

use serde_json::json;

use crate::support::{Folder, REPORTS, Run, check_each, rustc};

const FIXTURES: &str = "tests/fixtures/lifting";

fn run_everything(folder: &Folder, module: &str) {
    for command in REPORTS {
        assert_eq!(folder.json(&format!("{command} {module} --whole-program"))["schema"], 1);
    }
    folder.irflow(&format!("opt {module} -o out.ll --remarks -")).ok();
    folder.verify("out.ll");
}

#[test]
fn every_instruction_constant_and_type() {
    check_each(FIXTURES, &["ll"], |folder, fixture| {
        run_everything(folder, fixture);
        for command in REPORTS {
            folder.irflow(&format!("{command} {fixture}")).ok();
        }
    });
}

#[test]
fn clang_at_every_level() {
    check_each(FIXTURES, &["c", "cpp"], |folder, source| {
        for flags in ["-O0", "-O1 -g", "-O2", "-O3 -g -ffast-math"] {
            folder.llvm("clang", &format!("{flags} -c -emit-llvm {source} -o in.bc")).ok();
            run_everything(folder, "in.bc");
        }
    });
}

#[test]
fn other_targets() {
    check_each(FIXTURES, &["c", "cpp"], |folder, source| {
        for target in [
            "i686-linux-gnu -O0",
            "powerpc-linux-gnu -O0",
            "s390x-linux-gnu -O2",
            "aarch64_be-linux-gnu -O0",
            "armv7-linux-gnueabihf -O2",
            "i686-windows-msvc -O1",
        ] {
            folder.llvm("clang", &format!("--target={target} -g -c -emit-llvm {source} -o in.bc")).ok();
            run_everything(folder, "in.bc");
        }
    });
}

#[test]
fn offsets_come_from_the_target() {
    let folder = Folder::new();
    folder.write(
        "pair.c",
        "static int x, y; static struct { int *a, *b; } pair = {&x, &y}; int main() { return *pair.b; }",
    );
    for (target, second) in
        [("msp430", "pair+2"), ("powerpc-linux-gnu", "pair+4"), ("s390x-linux-gnu", "pair+8")]
    {
        let report = folder.json(&format!("points-to pair.c --cflags '--target={target} -g0'"));
        assert_eq!(report["points_to"][second], json!(["y"]), "{report}");
    }
}

#[test]
fn rustc_output() {
    check_each(FIXTURES, &["rs"], |folder, source| {
        for flags in ["-g", "-O"] {
            Run::of(&mut folder.command(rustc(), &format!("{flags} --emit=llvm-ir {source} -o in.ll")), b"")
                .ok();
            run_everything(folder, "in.ll");
            assert!(folder.irflow("callgraph in.ll").ok().contains("traits::main"));
        }
    });
}

#[test]
fn analyze_counts_what_it_treats_conservatively() {
    let folder = Folder::new();
    folder.write(
        "opaque.ll",
        r#"declare void @mystery()
        define ptr @f(i64 %number) {
          call void @mystery()
          call void asm "", ""()
          %pointer = inttoptr i64 %number to ptr
          ret ptr %pointer
        }"#,
    );
    let counts = &folder.json("analyze opaque.ll")["conservative"];
    assert_eq!(counts["unknown_functions"], json!({"mystery": 1}));
    assert_eq!([&counts["inline_assembly"], &counts["integer_to_pointer_casts"]], [1, 1]);
}

#[test]
fn a_long_chain_of_blocks_and_copies_needs_no_deep_stack() {
    const LENGTH: usize = 30_000;
    let step = |n| format!("b{n}:\n%p{} = getelementptr i8, ptr %p{n}, i64 0\nbr label %b{}\n", n + 1, n + 1);
    let steps: String = (0..LENGTH).map(step).collect();
    let folder = Folder::new();
    folder.write("long.ll", format!("define ptr @f(ptr %p0) {{\n{steps}b{LENGTH}:\nret ptr %p{LENGTH}\n}}"));
    folder.irflow("opt long.ll -o out.bc").ok();
}

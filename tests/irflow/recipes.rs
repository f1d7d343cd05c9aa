//! Runs each `sh` block of `docs/builds.md` on a fresh copy of `tests/fixtures/project`.

use std::os::unix::fs::symlink;
use std::path::Path;

use crate::support::{Folder, Run, project};

/// Runs the blocks under the headings that `is_chosen` picks.
fn run_recipes(is_chosen: impl Fn(&str) -> bool) {
    let page = std::fs::read_to_string(project("docs/builds.md")).unwrap();
    let sections = page.split("\n## ").filter(|section| is_chosen(section.lines().next().unwrap()));
    let blocks = sections.flat_map(|section| section.split("```sh\n").skip(1));
    let recipes: Vec<_> = blocks.map(|block| block.split_once("```").unwrap().0).collect();
    assert!(!recipes.is_empty());
    recipes.into_iter().for_each(run_recipe);
}

fn run_recipe(recipe: &str) {
    let folder = Folder::new();
    Run::of(folder.command("cp", "-R").arg(project("tests/fixtures/project/.")).arg("."), b"").ok();
    std::fs::create_dir(folder.path("bin")).unwrap();
    // Not every system has them by these names.
    for tool in ["clang", "llvm-ar", "llvm-ranlib"] {
        let real = Path::new(env!("IRFLOW_LLVM_BINDIR")).join(tool);
        symlink(real, folder.path(&format!("bin/{tool}-22"))).unwrap();
    }
    symlink(env!("CARGO_BIN_EXE_irflow"), folder.path("bin/irflow")).unwrap();
    let mut shell = folder.command("sh", "-ec");
    let path = format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap());
    for setting in ["CC", "CXX", "CFLAGS", "CXXFLAGS", "LDFLAGS", "MAKEFLAGS"] {
        shell.env_remove(setting);
    }
    let printed = Run::of(shell.arg(recipe).env("PATH", path), b"").ok();

    assert!(
        !recipe.contains("callgraph") || printed.contains("square.c:12  not_folded"),
        "{recipe}{printed}"
    );
    if recipe.contains("COMPILE_COMMANDS") {
        return;
    }
    let program = if recipe.contains("cmake") { "build/program" } else { "program" };
    folder.run(program).ok();
    if recipe.contains("strip") {
        folder.irflow("analyze program").refused(&["no IR"]);
    } else {
        assert_eq!(folder.defines(program, "not_folded"), !recipe.contains("lto"), "{recipe}");
    }
}

#[test]
fn cmake() {
    run_recipes(|heading| heading == "CMake");
}

#[test]
fn make_and_the_rest() {
    run_recipes(|heading| heading != "CMake");
}

//! The pass plugin in real opt, clang and lld.

use std::path::Path;

use crate::support::{Folder, Run, check_each, plugin, project};

const WHOLE: &str = "store_elsewhere.c";

/// `private.c` folds as an open module, and `store_elsewhere.c` only as a whole program.
fn folder() -> Folder {
    let folder = Folder::new();
    for file in ["fixtures/private.c", "programs/cases.h", "programs/wins/store_elsewhere.c"] {
        folder.copy(Path::new("tests").join(file));
    }
    folder
}

fn loads_plugin() -> String {
    shell_words::quote(&format!("-fpass-plugin={}", plugin().display())).into()
}

fn opt(folder: &Folder, pass: &str, module: &str) -> Run {
    let plugin = plugin();
    let plugin = shell_words::quote(plugin.to_str().unwrap());
    folder.llvm("opt", &format!("-load-pass-plugin {plugin} '-passes={pass}' -S {module}"))
}

fn clang_with(folder: &Folder, parameters: &str, arguments: &str) -> Run {
    Run::of(folder.llvm_command("clang", arguments).env("IRFLOW_OPTIONS", parameters), b"")
}

fn checks(module: &str) -> bool {
    module.lines().any(|line| line.contains("call ") && line.contains("not_folded"))
}

#[test]
fn opt_takes_parameters() {
    let folder = folder();
    folder.llvm("clang", &format!("-O2 -S -emit-llvm private.c {WHOLE}")).ok();
    assert!(checks(&folder.text("private.ll")) && checks(&folder.text("store_elsewhere.ll")));
    assert!(!checks(&opt(&folder, "irflow", "private.ll").ok()));
    assert!(checks(&opt(&folder, "irflow", "store_elsewhere.ll").ok()));
    assert!(!checks(&opt(&folder, "irflow<whole-program>", "store_elsewhere.ll").ok()));

    let forwarded = opt(&folder, "irflow<loads;forwarding>", "private.ll").ok();
    assert!(checks(&forwarded) && !forwarded.contains("load i32, ptr @a"), "{forwarded}");
    let refused = opt(&folder, "irflow<lods>", "private.ll");
    assert!(refused.code == Some(1) && refused.stderr.contains("`lods` is no parameter"), "{refused:#?}");
}

#[test]
fn opt_takes_models() {
    let folder = Folder::new();
    let module = "@g = global i32 0
        declare void @tick()
        define i32 @f() {
          store i32 1, ptr @g
          call void @tick()
          %v = load i32, ptr @g
          ret i32 %v
        }";
    folder.write("in.ll", module);
    folder.write("own.models", "irflow-models 1\ntick():\n");
    assert!(opt(&folder, "irflow", "in.ll").ok().contains("ret i32 %v"));
    assert!(opt(&folder, "irflow<models=own.models>", "in.ll").ok().contains("ret i32 1"));
}

#[test]
fn clang_folds_an_open_module() {
    let folder = folder();
    let flags = folder.irflow("flags").ok();
    assert!(checks(&folder.llvm("clang", "-O2 -S -emit-llvm private.c -o -").ok()));
    assert!(!checks(&folder.llvm("clang", &format!("-O2 {flags} -S -emit-llvm private.c -o -")).ok()));
    let exported = format!("-O2 {flags} -S -emit-llvm {WHOLE} -o -");
    assert!(checks(&folder.llvm("clang", &exported).ok()));
    assert!(!checks(&clang_with(&folder, "whole-program", &exported).ok()));
    // This file is but a part of what will be linked.
    assert!(checks(&clang_with(&folder, "whole-program", &format!("-flto {exported}")).ok()));
}

#[test]
fn full_lto_folds_the_whole_program() {
    let folder = folder();
    let flags = folder.irflow("flags --lto").ok();
    folder.execute(&format!("-O2 -flto -fuse-ld=lld {WHOLE}")).ok();
    assert!(folder.defines("program", "not_folded"));
    folder.execute(&format!("-O2 {flags} {WHOLE}")).ok();
    assert!(!folder.defines("program", "not_folded"));

    folder.llvm("clang", &format!("-O2 -Werror {flags} -c {WHOLE}")).ok();
    folder.irflow(&format!("cc -O2 -flto -fuse-ld=lld {WHOLE} -o program")).ok();
    folder.run("program").ok();
    assert!(!folder.defines("program", "not_folded"));
    // What the linker exports stays open.
    folder.execute(&format!("-O2 {flags} -rdynamic {WHOLE}")).ok();
    assert!(folder.defines("program", "not_folded"));
}

#[test]
fn thin_lto_back_ends_fold() {
    let folder = folder();
    // Compiled without the plugin, so only a back end can fold it.
    folder.llvm("clang", "-O2 -fPIC -flto=thin -c private.c").ok();
    let link = "-O2 -flto=thin -fuse-ld=lld -shared private.o -o out.so";
    let is_kept = |file: &str| folder.llvm("llvm-nm", file).ok().contains("not_folded");
    folder.llvm("clang", link).ok();
    assert!(is_kept("out.so"));
    folder.irflow(&format!("cc {link}")).ok();
    assert!(!is_kept("out.so"));
}

#[test]
fn optnone_is_respected() {
    let folder = folder();
    folder.write("private.c", folder.text("private.c").replace("((noinline))", "((noinline, optnone))"));
    for level in ["-O0", "-O2"] {
        let arguments = format!("{level} {} -S -emit-llvm private.c -o in.ll", loads_plugin());
        folder.llvm("clang", &arguments).ok();
        assert!(checks(&opt(&folder, "irflow", "in.ll").ok()));
        assert!(!checks(&folder.irflow("opt in.ll").ok()));
    }
}

#[test]
fn remarks_give_the_line_and_the_reason() {
    let folder = folder();
    let compile = |flags: &str| folder.llvm("clang", &format!("-O2 -c private.c {} {flags}", loads_plugin()));
    assert_eq!(compile("").stderr, "");
    let said = compile("-Rpass=irflow").stderr;
    assert!(said.contains("private.c:9:9: remark: folded the load of a"), "{said}");
    compile("-fsave-optimization-record").ok();
    let record = folder.text("private.opt.yaml");
    assert!(record.contains("irflow\nName:") && record.contains("folded the load of a"), "{record}");

    let linked = folder.irflow(&format!("cc -O2 -flto -fuse-ld=lld -Rpass=irflow {WHOLE}"));
    assert!(
        (linked.stdout.clone() + &linked.stderr).contains("store_elsewhere.c:7:11: folded"),
        "{linked:#?}"
    );
}

#[test]
fn a_failure_warns_and_leaves_the_module() {
    let (folder, compile) = (folder(), "-O2 -S -emit-llvm private.c -o -");
    let run = clang_with(&folder, "models=absent", &format!("{} {compile}", loads_plugin()));
    assert!(
        run.stderr.contains("warning: irflow leaves this module unchanged: cannot read absent"),
        "{run:#?}"
    );
    assert_eq!(run.ok(), folder.llvm("clang", compile).ok());
}

/// The linker may choose another file's copy, which may do more than this optimised one.
#[test]
fn an_inline_callee_is_not_trusted() {
    let folder = Folder::new();
    for (linkage, is_trusted) in [("", true), ("linkonce_odr", false), ("weak_odr", false)] {
        let module = format!(
            "@g = global i32 0
            define {linkage} void @callee() {{
              ret void
            }}
            define i32 @f() {{
              store i32 1, ptr @g
              call void @callee()
              %v = load i32, ptr @g
              ret i32 %v
            }}"
        );
        folder.write("in.ll", module);
        assert_eq!(opt(&folder, "irflow", "in.ll").ok().contains("ret i32 1"), is_trusted, "{linkage}");
    }
}

fn traps(flags: &str) {
    check_each("tests/programs/traps", &["c", "cpp"], |folder, source| {
        folder.copy("tests/programs/cases.h");
        let unseen = project("tests/programs/traps").join(Path::new(source).with_extension("unseen.c"));
        let mut arguments = format!("-O2 -w -pthread {flags} {source} -o program");
        if unseen.exists() {
            folder.llvm("clang", &format!("-c {} -o unseen.o", folder.copy(unseen))).ok();
            arguments += " unseen.o";
        }
        let works = |plugin: &Path| {
            let mut command = folder.irflow_command(&format!("cc {arguments}"));
            let built = Run::of(command.env("IRFLOW_PLUGIN", plugin), b"");
            assert!(built.code == Some(0) && built.stderr.is_empty(), "{built:#?}");
            folder.run("program").code == Some(0)
        };
        // LLVM's own optimiser breaks a few, such as release_acquire.c. That is not held against irflow.
        assert!(works(&plugin()) || !works(Path::new("")), "{source}");
    });
}

#[test]
fn traps_file_by_file() {
    traps("");
}

#[test]
fn traps_at_link_time() {
    traps("-flto -fuse-ld=lld");
}

/// Only where one is installed: the tests are not worth a second LLVM.
#[test]
fn another_llvm_says_which_is_needed() {
    let folder = folder();
    let is_installed = |clang: &String| folder.command(clang, "--version").output().is_ok();
    for clang in (16..22).map(|version| format!("clang-{version}")).filter(is_installed) {
        let run = Run::of(&mut folder.command(clang, &format!("-O2 -c private.c {}", loads_plugin())), b"");
        assert!(run.code == Some(1) && run.stderr.contains("plugin is for LLVM 22"), "{run:#?}");
    }
}

//! What a build leaves behind, as input.

use serde_json::json;

use crate::support::{Folder, Run};

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("main.c", "int apply(int (*)(void));\nstatic int zero(void) { return 0; }\nint main(void) { return apply(zero); }");
    folder.write("apply.c", "int apply(int (*f)(void)) { return f(); }");
    folder.write("tool.c", "int spare(void) { return 1; }\nint main(void) { return spare(); }");
    folder
}

fn tool(folder: &Folder, name: &str, arguments: &str) {
    Run::of(&mut folder.command(name, arguments), b"").ok();
}

/// The call through a pointer resolves only if both files are there.
#[track_caller]
fn assert_whole(folder: &Folder, inputs: &str) {
    let report = folder.json(&format!("callgraph {inputs} --whole-program"));
    let calls = report["calls"].as_array().unwrap().iter();
    let mut calls: Vec<_> = calls.map(|call| format!("{} {}", call["caller"], call["callees"])).collect();
    calls.sort();
    assert_eq!(calls, [r#""apply" ["zero"]"#, r#""main" ["apply"]"#], "{inputs}");
}

#[test]
fn executables() {
    let folder = folder();
    for flags in [
        "",
        "-O2 -g -ffunction-sections -Wl,--gc-sections",
        "-O2 -fuse-ld=lld -Wl,--gc-sections -s",
        "-O2 -fuse-ld=lld -flto",
        "-O2 -fuse-ld=lld -flto=thin",
    ] {
        folder.irflow(&format!("cc {flags} main.c apply.c -o program")).ok();
        folder.run("program").ok();
        assert_whole(&folder, "program");
    }
    tool(&folder, "strip", "program");
    assert_whole(&folder, "program");
    assert_eq!(folder.json("check program --whole-program")["violations"], json!([]));
    tool(&folder, "strip", "--remove-section=.irflow program");
    folder.run("program").ok();
    folder.irflow("callgraph program").refused(&["no IR", "irflow cc"]);
}

#[test]
fn shared_libraries() {
    let folder = folder();
    folder.irflow("cc -O2 -shared -fPIC apply.c -o libapply.so").ok();
    folder.irflow("cc main.c ./libapply.so -o program").ok();
    folder.run("program").ok();
    assert_eq!(folder.json("analyze libapply.so")["functions"], 1);
    assert_whole(&folder, "program libapply.so");
}

#[test]
fn archives() {
    let folder = folder();
    folder.irflow("cc -c main.c apply.c tool.c").ok();
    folder.write("bare.c", "int bare;");
    folder.llvm("clang", "-c bare.c").ok();
    folder.write("lib/notes.txt", "no object");
    for (modes, archive) in [("rcs", "lib/full.a"), ("rcsT", "lib/thin.a")] {
        tool(&folder, "ar", &format!("{modes} {archive} apply.o tool.o bare.o lib/notes.txt"));
        folder.irflow(&format!("cc main.o {archive} -o program")).ok();
        assert_whole(&folder, "program");
        // Nothing needs tool.o, so its main is no clash.
        assert_whole(&folder, &format!("main.o {archive}"));
        let alone = folder.irflow(&format!("callgraph {archive}"));
        assert!(alone.stdout.contains("spare") && alone.stderr.contains("bare.o"), "{alone:#?}");
    }
    std::fs::remove_file(folder.path("apply.o")).unwrap();
    folder.irflow("callgraph lib/thin.a").refused(&["apply.o"]);
}

#[test]
fn what_clang_alone_builds() {
    let folder = folder();
    for flags in ["-flto", "-flto=thin", "-flto -ffat-lto-objects", "-fembed-bitcode"] {
        folder.llvm("clang", &format!("{flags} -c main.c apply.c")).ok();
        folder.llvm("llvm-ar", "rcs lib.a apply.o").ok();
        assert_whole(&folder, "main.o apply.o");
        assert_whole(&folder, "main.o lib.a");
    }
    folder.llvm("clang", "main.o apply.o -fuse-ld=lld -o program").ok();
    assert_whole(&folder, "program");
}

#[test]
fn compilation_databases() {
    let folder = folder();
    folder.write("apply.c", "int apply(int (*f)(void)) { return CALL; }");
    let database = json!([
        {"directory": folder.path("build"), "file": "../main.c",
         "command": "ccache gcc -O2 -Werror -fconserve-stack -MD -MF main.d -o main.o -c ../main.c"},
        {"directory": folder.path(""), "file": "apply.c", "arguments": ["cc", "-DCALL=f()", "-c", "apply.c"]},
        {"directory": folder.path(""), "file": "apply.c", "command": "irflow cc '-DCALL=f()' -fPIC -c apply.c"},
        {"directory": folder.path(""), "file": "start.s", "command": "cc -c start.s"},
        {"directory": folder.path(""), "file": "tool.c", "command": "cc -c tool.c"},
    ]);
    folder.write("build/compile_commands.json", database.to_string());
    folder.irflow("callgraph build").refused(&["`main`", "main.c", "--exclude tool.c"]);
    assert_whole(&folder, "build --exclude tool.c");
    assert_whole(&folder, "build/compile_commands.json --exclude 't*.c'");
    assert_eq!(std::fs::read_dir(folder.path("build")).unwrap().count(), 1);

    for (text, words) in [
        ("[]", "lists no C"),
        ("[{\"file\": 1", "not a compilation database"),
        (r#"[{"directory": ".", "file": "gone.c", "command": "cc -c gone.c"}]"#, "gone.c"),
        (r#"[{"directory": ".", "file": "main.c"}]"#, "no usable command"),
    ] {
        folder.write("compile_commands.json", text);
        folder.irflow("callgraph compile_commands.json").refused(&[words]);
    }
}

#[test]
fn the_advice_for_two_mains_works() {
    let folder = folder();
    folder.write("tests/main.c", folder.text("tool.c"));
    folder.write("odd[1].c", folder.text("tool.c"));
    folder.irflow("cc main.c apply.c -o program").ok();
    folder.irflow("cc -c main.c apply.c tool.c").ok();
    tool(&folder, "ar", "rcs all.a main.o apply.o tool.o");
    for inputs in [
        "program main.c",
        "program tool.c",
        "tests/main.c main.c",
        "main.c odd[1].c",
        "all.a",
        "main.o main.c",
    ] {
        let run = folder.irflow(&format!("callgraph {inputs}"));
        run.refused(&["`main` is defined in each of"]);
        let (_, advice) = run.stderr.split_once("as in ").unwrap_or_else(|| panic!("{run:#?}"));
        assert!(folder.irflow(&format!("callgraph {inputs} {advice}")).ok().contains("main"), "{inputs}");
    }
    folder.irflow("callgraph main.c main.c").refused(&["only one of them"]);
    folder.irflow("callgraph program --exclude '*.c'").refused(&["leaves nothing"]);
}

#[test]
fn damaged_containers() {
    let folder = folder();
    folder.irflow("cc -c main.c apply.c").ok();
    folder.irflow("cc main.o apply.o -o program").ok();
    tool(&folder, "ar", "rcs lib.a apply.o");
    for name in ["program", "apply.o", "lib.a"] {
        let whole = folder.bytes(name);
        let bitcode = whole.windows(4).position(|bytes| bytes == b"BC\xC0\xDE").unwrap();
        let cut = [8, 40, whole.len() / 2, whole.len() - 9].map(|length| whole[..length].to_vec());
        // The magic number, the first block's length, and the module.
        let spoilt = [0..2, 8..12, 48..400].map(|range| {
            let mut bytes = whole.clone();
            bytes[bitcode..][range].fill(0xFF);
            bytes
        });
        for bytes in cut.into_iter().chain(spoilt) {
            folder.write("damaged", bytes);
            folder.irflow("analyze damaged").refused(&["damaged"]);
        }
    }
}

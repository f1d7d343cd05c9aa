//! `irflow cc` and `irflow flags`, held against clang itself.

use crate::support::{Folder, Run};

const ONE: &str = "int one(void) { return 1; }\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("one.c", ONE);
    folder.write("main.c", "#include \"one.h\"\nint main(void) { return one() - 1; }\n");
    folder.write("one.h", "int one(void);\n");
    folder.write("bad.c", "int broken(;\n");
    folder.write("absent.c", "char absent(void);\nint main(void) { return absent(); }\n");
    for name in ["empty.s", "empty.S"] {
        folder.write(name, ".section .note.GNU-stack,\"\",%progbits\n");
    }
    folder.write("outer.rsp", "-O2 @inner.rsp\r\n");
    folder.write("inner.rsp", "-c 'one.c' -o \"with space.o\"");
    folder
}

fn names(folder: &Folder) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path("")).unwrap();
    let mut names: Vec<_> = entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn behaves_as_clang() {
    let (ours, theirs) = (folder(), folder());
    for arguments in [
        "",
        "-v",
        "--version",
        "-qversion",
        "-print-prog-name=ld",
        "-E main.c",
        "-E -dM -x c -",
        "-M main.c",
        "-MD -MP -c main.c",
        "-O2 -S one.c -o -",
        "-O2 -S -emit-llvm one.c -o -",
        "-fsyntax-only -Werror one.c",
        "-Werror -c empty.s empty.S",
        "-Werror -x c -c - -o piped.o",
        "-Werror -c one.c -o /dev/null",
        "-Werror -c -- one.c",
        "-Werror -x c-header one.h -o one.pch",
        "-Werror -fuse-ld=lld main.o one.o empty.s",
        "-Werror -O2 -flto -ffat-lto-objects -c one.c -o fat.o",
        "-Werror -c one.c -lm",
        "-Werror -Wno-such-warning -c one.c",
        "@outer.rsp",
        "-c bad.c absent.c",
        "-c nowhere.c",
        "absent.o -o unlinked",
    ] {
        let run = ours.pipe(ONE.as_bytes(), &format!("cc {arguments}"));
        let clang = Run::of(&mut theirs.llvm_command("clang", arguments), ONE.as_bytes());
        assert_eq!(
            (run.code, run.stdout, run.stderr),
            (clang.code, clang.stdout, clang.stderr),
            "{arguments}"
        );
        assert_eq!(names(&ours), names(&theirs), "{arguments}");
    }
    assert_eq!(ours.text("main.d"), theirs.text("main.d"));
    for built in ["piped.o", "fat.o", "'with space.o'"] {
        assert_eq!(ours.json(&format!("analyze {built}"))["functions"], 1, "{built}");
    }
    assert!(ours.llvm("llvm-readelf", "-S 'with space.o'").ok().contains(".irflow"));
}

#[test]
fn stands_in_for_clang_plus_plus() {
    let folder = folder();
    let classes = "struct A { virtual int f() = 0; };
        struct B : A { int f() { return 0; } };
        extern \"C\" int one(void);
        int main() { B b; A &a = b; return a.f() + one() - 1; }";
    folder.write("classes.cpp", classes);
    // Not valid C++.
    folder.write("one.c", "int one(void) { int class = 1; return class; }");
    folder.irflow("cc -c classes.cpp one.c").ok();
    folder.irflow("cc -flto -c classes.cpp -o bitcode.o").ok();
    for link in [
        "cc classes.o one.o",
        "c++ classes.o one.o",
        "cc classes.cpp one.o",
        "cc classes.cpp one.c",
        "cc one.c classes.o",
        "cc -flto -fuse-ld=lld bitcode.o one.o",
        "cc one.o -x c++ -",
    ] {
        folder.pipe(classes.as_bytes(), &format!("{link} -Werror -o program")).ok();
        folder.run("program").ok();
    }
    folder
        .write("math.cc", "#include <math.h>\nint main(int count, char **) { return cos(count + 0.5) > 2; }");
    for flags in ["-O2", "-O2 -flto -fuse-ld=lld"] {
        folder.irflow(&format!("cc {flags} -c math.cc main.c one.c")).ok();
        folder.irflow(&format!("cc {flags} math.o")).ok();
        folder.irflow(&format!("cc {flags} main.o one.o")).ok();
        assert!(!folder.llvm("llvm-readelf", "-d a.out").ok().contains("c++"));
    }
}

#[test]
fn without_the_plugin_a_build_still_keeps_its_ir() {
    let folder = folder();
    let with = |plugin: &str, arguments: &str| {
        Run::of(folder.irflow_command(arguments).env("IRFLOW_PLUGIN", plugin), b"")
    };
    let built = with("", "cc -O2 -flto -fuse-ld=lld main.c one.c -o program");
    assert!(built.code == Some(0) && built.stderr.is_empty(), "{built:#?}");
    assert_eq!(folder.json("analyze program")["functions"], 2);
    with("", "flags").refused(&["irflow install-plugin"]);
    with("nowhere.so", "cc -c one.c").refused(&["nowhere.so", "IRFLOW_PLUGIN"]);
    folder.irflow("install-plugin --source nowhere").refused(&["nowhere", "--source"]);
}

#[test]
fn a_clang_of_another_version_is_refused() {
    let folder = folder();
    folder.script("clang", "echo 14.0.6");
    for arguments in ["cc -c one.c", "flags"] {
        let run = Run::of(folder.irflow_command(arguments).env("IRFLOW_CLANG", "./clang"), b"");
        run.refused(&["14.0.6", "clang 22"]);
    }
}

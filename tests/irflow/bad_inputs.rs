//! Bad input gets exit code 2 and a message that names the cause: never a panic, a crash or a hang.

use std::fs;

use crate::support::{Folder, REPORTS, check_each};

const INVALID: &str = "define i32 @f() {\n  %a = add i32 %b, 1\n  %b = add i32 1, 1\n  ret i32 %a\n}\n";

#[track_caller]
fn assert_refused(contents: impl AsRef<[u8]>, cause: &str) {
    let folder = Folder::new();
    folder.write("bad.ll", contents);
    folder.irflow("analyze bad.ll").refused(&["bad.ll", cause]);
}

/// With `jobs.ll` and `jobs.bc`, which are the same on every host.
fn with_modules() -> Folder {
    let folder = Folder::new();
    let source = folder.copy("tests/fixtures/jobs.c");
    let flags = "--target=x86_64-linux-gnu -g -fdebug-compilation-dir=. -emit-llvm";
    folder.llvm("clang", &format!("{flags} -S {source}")).ok();
    folder.llvm("clang", &format!("{flags} -c {source}")).ok();
    folder
}

/// Damage can leave a valid module, and then it is read.
#[track_caller]
fn assert_read_or_refused(folder: &Folder, file: &str) {
    let run = folder.irflow(&format!("opt {file} -o out.ll --remarks remarks.txt"));
    if run.code != Some(0) {
        run.refused(&[file]);
    }
}

#[test]
fn missing() {
    let folder = Folder::new();
    for command in REPORTS.into_iter().chain(["opt"]) {
        folder.irflow(&format!("{command} missing.ll")).refused(&["missing.ll", "No such file"]);
    }
    folder.irflow("analyze .").refused(&["directory"]);
}

#[test]
fn empty() {
    for contents in ["", " \r\n\n", "\u{feff}", "; ModuleID = 'a.c'\n"] {
        assert_refused(contents, "empty");
    }
    Folder::new().irflow("analyze -").refused(&["standard input", "empty"]);
}

#[test]
fn cut_short() {
    let folder = with_modules();
    let (text, bitcode) = (folder.text("jobs.ll"), folder.bytes("jobs.bc"));
    assert_refused(&text[..text.find("store").unwrap() + 8], "line ");
    for length in [4, 5, 64, bitcode.len() / 2, bitcode.len() / 8 * 4] {
        assert_refused(&bitcode[..length], "cut short");
    }
    assert_refused(b"\xDE\xC0\x17\x0B\0\0", "cut short");
    assert_refused(b"\xFF\xFE;\0\n", "cut short");
}

#[test]
fn flipped_bits() {
    let folder = with_modules();
    let mut state = 1_u64;
    for (file, flips) in [("jobs.bc", 200), ("jobs.ll", 50)] {
        let sound = folder.bytes(file);
        for _ in 0..flips {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            let (bit, mut damaged) = ((state >> 33) as usize % (sound.len() * 8), sound.clone());
            damaged[bit / 8] ^= 1 << (bit % 8);
            let name = format!("bit-{bit}-of-{file}");
            folder.write(&name, damaged);
            assert_read_or_refused(&folder, &name);
        }
    }
}

/// Each is a small module with one bit flipped, and is named after what that does to LLVM.
#[test]
fn damage_that_llvm_does_not_survive() {
    check_each("tests/fixtures/damaged", &["bc"], assert_read_or_refused);
}

#[test]
#[cfg(target_os = "linux")]
fn a_small_file_cannot_take_all_memory() {
    let folder = Folder::new();
    let file = folder.copy("tests/fixtures/damaged/asks_for_gigabytes.bc");
    folder.irflow(&format!("analyze {file}")).refused(&["out of memory", "damaged"]);
}

#[test]
fn invalid() {
    assert_refused(INVALID, "does not dominate");
}

#[test]
fn invalid_with_debug_information() {
    let folder = with_modules();
    folder.write("invalid.ll", folder.text("jobs.ll") + INVALID);
    folder.llvm("llvm-as", "-disable-verify -disable-auto-upgrade-debug-info invalid.ll").ok();
    for file in ["invalid.ll", "invalid.bc"] {
        folder.irflow(&format!("analyze {file}")).refused(&[file, "does not dominate"]);
    }
}

#[test]
fn debug_information_too_broken_to_drop_is_blamed_on_the_input() {
    let folder = with_modules();
    folder.write("broken.ll", folder.text("jobs.ll").replace("!llvm.dbg.cu", "!misspelt"));
    folder.irflow("opt broken.ll").refused(&["broken.ll", "llvm.dbg.cu"]);
}

#[test]
fn too_new() {
    let text = "define void @f() {\n  teleport i32 1\n}";
    for words in ["LLVM 22 or older", "line 2", "teleport"] {
        assert_refused(text, words);
    }
    // Bitcode with only an identification block, which gives epoch 1. LLVM reads epoch 0.
    let fields = [(1, 2), (13, 8), (3, 4), (0, 18), (1, 32), (3, 3), (2, 6), (1, 6), (1, 6), (0, 11)];
    // Then an empty module block.
    let module = [(1, 2), (8, 8), (3, 4), (0, 18), (1, 32), (0, 32)];
    let bits: Vec<u8> = (fields.into_iter().chain(module))
        .flat_map(|(value, width): (u32, u32)| (0..width).map(move |bit| (value >> bit & 1) as u8))
        .collect();
    let bytes = bits.chunks(8).map(|byte| byte.iter().rev().fold(0, |high, bit| high << 1 | bit));
    let bitcode: Vec<u8> = b"BC\xC0\xDE".iter().copied().chain(bytes).collect();
    assert_refused(&bitcode, "newer than LLVM 22");
    assert_refused(&bitcode, "epoch");
}

#[test]
fn nested_too_deeply() {
    let depth = 1_000_000;
    assert_refused(
        format!("@g = external global {}i8{}", "{".repeat(depth), "}".repeat(depth)),
        "too deeply",
    );
}

#[test]
fn other_kinds_of_file() {
    assert_refused("Dear reader,\n", "not valid IR");
    assert_refused(b"\x89PNG\r\n\x1A\n\0\0\0\r", "binary");
    assert_refused(b"\xFF\xFE\0\0;\0\0\0", "UTF-32");
    let folder = with_modules();
    folder.llvm("clang", "--target=x86_64-linux-gnu -c jobs.c").ok();
    folder.irflow("analyze jobs.o").refused(&["jobs.o", "-emit-llvm"]);
}

#[test]
fn source_that_does_not_compile() {
    let folder = Folder::new();
    folder.write("typo.c", "int main(void) {\n  return nothing;\n}");
    folder.irflow("analyze typo.c").refused(&["typo.c:2", "nothing"]);
    // As for clang, a capital C means C++.
    folder.write("OLD.C", "int class;");
    folder.irflow("analyze OLD.C").refused(&["OLD.C", "as C++"]);
}

#[test]
fn inputs_that_do_not_link() {
    let folder = with_modules();
    folder.irflow("analyze jobs.ll jobs.bc").refused(&["jobs.bc", "is defined in each of"]);
    folder
        .write("narrow.ll", "target datalayout = \"e-p:32:32\"\ntarget triple = \"i686-unknown-linux-gnu\"");
    folder.irflow("analyze jobs.ll narrow.ll").refused(&["narrow.ll", "i686", "x86_64"]);
    folder.irflow("analyze - -").refused(&["only once"]);
}

#[test]
fn a_failure_leaves_the_old_output_and_no_litter() {
    let folder = with_modules();
    folder.write("invalid.ll", INVALID);
    folder.write("kept/result", "precious");
    for arguments in [
        "opt missing.ll",
        "opt invalid.ll",
        "opt jobs.ll --function nobody",
        "opt jobs.ll --remarks no/such/folder",
        "points-to jobs.ll --var nobody",
        "analyze jobs.ll --format svg",
    ] {
        folder.irflow(&format!("{arguments} -o kept/result")).refused(&[]);
        assert_eq!(folder.text("kept/result"), "precious", "{arguments}");
        assert_eq!(fs::read_dir(folder.path("kept")).unwrap().count(), 1, "{arguments}");
    }
}

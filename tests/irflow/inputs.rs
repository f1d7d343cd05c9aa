//! Files as people have them read alike.

use serde_json::json;

use crate::support::Folder;

/// With `list.c`, `list.ll` and `list.bc`.
fn with_list() -> Folder {
    let folder = Folder::with_samples();
    folder.llvm("clang", "-g -S -emit-llvm list.c").ok();
    folder.llvm("clang", "-g -c -emit-llvm list.c").ok();
    folder
}

fn facts(folder: &Folder, inputs: &str) -> String {
    folder.irflow(&format!("points-to --whole-program {inputs}")).ok()
}

fn ways_to_save(text: &str) -> [(&'static str, Vec<u8>); 8] {
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    [
        ("byte-order mark", marked.clone().into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no final newline", text.trim_end().into()),
        ("UTF-16LE with CRLF", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE with no mark", utf16(text, u16::to_le_bytes)),
        ("UTF-16BE with no mark", utf16(text, u16::to_be_bytes)),
    ]
}

#[test]
fn source_text_and_bitcode_agree() {
    let folder = with_list();
    let expected = facts(&folder, "list.c");
    assert!(expected.contains("heap@list.c:13"), "{expected}");
    assert_eq!(facts(&folder, "list.ll"), expected);
    assert_eq!(facts(&folder, "list.bc"), expected);
}

#[test]
fn any_encoding_and_line_ending() {
    let folder = with_list();
    let expected = facts(&folder, "list.ll");
    for file in ["list.ll", "list.c"] {
        for (way, bytes) in ways_to_save(&folder.text(file)) {
            folder.write(file, bytes);
            assert_eq!(facts(&folder, file), expected, "{file}: {way}");
        }
    }
}

#[test]
fn a_comment_in_a_legacy_code_page() {
    let folder = with_list();
    folder.write("latin.ll", [b"; caf\xE9\n", &folder.bytes("list.ll")[..]].concat());
    assert_eq!(facts(&folder, "latin.ll"), facts(&folder, "list.ll"));
}

#[test]
fn utf16_source_finds_the_headers_beside_it() {
    let folder = Folder::new();
    folder.write("src/cell.h", "static int cell;");
    let source = "\u{feff}#include \"cell.h\"\nint *const p = &cell;";
    folder.write("src/a.c", source.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(folder.json("points-to src/a.c")["points_to"]["p"], json!(["cell"]));
}

#[test]
fn contents_count_for_more_than_the_name() {
    let folder = with_list();
    let expected = facts(&folder, "list.ll");
    for (original, name) in [
        ("list.ll", "text.bc"),
        ("list.ll", "text.c"),
        ("list.ll", "no extension"),
        ("list.bc", "bitcode.ll"),
        ("list.bc", "bitcode.o"),
        ("list.bc", "GRÖSSE.BC"),
    ] {
        folder.write(name, folder.bytes(original));
        assert_eq!(facts(&folder, &format!("'{name}'")), expected, "{name}");
    }
}

#[test]
fn a_source_whose_name_looks_like_an_option() {
    let folder = Folder::new();
    for name in ["-o.c", "@flags.c"] {
        folder.write(name, "static int x; int *const p = &x;");
        assert!(folder.irflow(&format!("normalize -- {name}")).ok().contains("p = &x"));
    }
}

#[test]
fn wrapped_bitcode() {
    let folder = with_list();
    let bitcode = folder.bytes("list.bc");
    // The magic number, the version, where the bitcode starts, its size and the processor.
    let header = [0x0B17_C0DE, 0, 20, bitcode.len() as u32, 7].map(u32::to_le_bytes).concat();
    folder.write("wrapped.bc", [header, bitcode, vec![0; 12]].concat());
    assert_eq!(facts(&folder, "wrapped.bc"), facts(&folder, "list.bc"));
}

#[test]
fn typed_pointers() {
    let folder = Folder::new();
    folder.write(
        "typed.ll",
        "@x = internal global i32 0
        @p = internal global i8* null
        define i32 @main() {
          store i32* @x, i32** bitcast (i8** @p to i32**)
          ret i32 0
        }",
    );
    assert_eq!(folder.json("points-to typed.ll")["points_to"]["p"], json!(["x"]));
}

#[test]
fn standard_input() {
    let folder = with_list();
    let expected = facts(&folder, "list.ll");
    let piped = |file| folder.pipe(&folder.bytes(file), "points-to - --whole-program").ok();
    assert_eq!(piped("list.ll"), expected);
    assert_eq!(piped("list.bc"), expected);
    assert!(piped("list.c").contains("{main::first, main::second}"));
}

#[test]
fn inputs_of_all_kinds_are_linked() {
    let folder = Folder::new();
    folder.write("main.c", "int *pass(int *), *kept; int main(void) { int local; kept = pass(&local); }");
    folder.write(
        "pass.cpp",
        "extern \"C\" int *same(int *); extern \"C\" int *pass(int *p) { return same(p); }",
    );
    let same = b"define ptr @same(ptr %p) { ret ptr %p }";
    let text = folder.pipe(same, "points-to main.c pass.cpp - --whole-program --var kept").ok();
    assert!(text.contains("-> {main::local}"), "{text}");
}

#[test]
fn statics_of_one_name_stay_apart() {
    let folder = Folder::new();
    folder.write("a.c", "static int cell; int *const a = &cell;");
    folder.write("b.c", "static int cell; int *const b = &cell;");
    let facts = &folder.json("points-to a.c b.c")["points_to"];
    assert_ne!(facts["a"], facts["b"]);
}

#[test]
fn outdated_debug_information_is_dropped_with_a_note() {
    let folder = with_list();
    let text = folder.text("list.ll").replace("Debug Info Version\", i32 3", "Debug Info Version\", i32 1");
    let run = folder.pipe(text.as_bytes(), "opt - -o out.ll");
    assert!(run.stderr.contains("ignoring its debug information"), "{run:#?}");
    run.ok();
    folder.verify("out.ll");
}

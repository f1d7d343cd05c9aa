//! A name in the program stays text, whatever it spells.

use crate::support::{Folder, GRAPHS, REPORTS, svg_text};

/// Ends a DOT label and an SVG element, steers a terminal, reverses a line, and is forbidden in XML.
const NAME: &str = "\"];evil[\\<script>&amp;</text>\x1b]0;title\x07\n\u{9b}2J\u{202e}\u{ffff}";

/// Uses the name for a global, a function, a block and a value.
pub fn with_module() -> Folder {
    let name: String = NAME.bytes().map(|byte| format!("\\{byte:02X}")).collect();
    let folder = Folder::new();
    let module = r#"@"gNAME" = internal global ptr @"fNAME"
        @"not UTF-8 \FF" = internal global ptr @"gNAME"
        define i32 @"fNAME"() {
        "bNAME":
          %"vNAME" = add i32 1, 2
          %callee = load ptr, ptr @"gNAME"
          %result = call i32 %callee()
          call void @"unknownNAME"()
          ret i32 %"vNAME"
        }
        declare void @"unknownNAME"()"#;
    folder.write("names.ll", module.replace("NAME", &name));
    folder
}

#[track_caller]
fn assert_harmless(text: &str) {
    let is_harmful = |letter: char| letter.is_control() && letter != '\n' || letter == '\u{202e}';
    assert!(!text.contains(is_harmful), "{text:?}");
}

#[test]
fn in_text_and_json() {
    let folder = with_module();
    for command in REPORTS.into_iter().chain(["opt -o out.ll --remarks -"]) {
        for format in ["text", "json"] {
            assert_harmless(&folder.irflow(&format!("{command} names.ll --format {format}")).ok());
        }
    }
    assert_eq!(folder.json("points-to names.ll")["points_to"][format!("g{NAME}")][0], format!("f{NAME}"));
}

#[test]
fn in_dot() {
    let folder = with_module();
    for command in GRAPHS {
        let dot = folder.irflow(&format!("{command} names.ll --format dot")).ok();
        assert_harmless(&dot);
        let unescaped = dot.replace("\\\\", "").replace("\\\"", "");
        let syntax: String = unescaped.split('"').step_by(2).collect();
        assert!(dot.contains("evil") && !syntax.contains("evil") && syntax.ends_with("}\n"), "{dot}");
        assert!(dot.contains("&amp;amp;"), "Graphviz would read the entity: {dot}");
    }
}

#[test]
fn in_svg() {
    let folder = with_module();
    for command in GRAPHS {
        let svg = folder.irflow(&format!("{command} names.ll --format svg")).ok();
        assert!(svg_text(&svg).contains("\"];evil[\\<script>&amp;</text>"), "{svg}");
        assert!(!svg.contains("<script"), "{svg}");
    }
}

#[test]
fn in_messages() {
    let folder = with_module();
    folder.write("bad.ll", "@x = \x1b[2J");
    folder.write("deep\x1b[2J.ll", format!("@g = external global {}", "{".repeat(1_000_000)));
    for arguments in ["cfg bad.ll", "cfg deep\x1b[2J.ll", "cfg no\x1b[2J.ll", "cfg names.ll names.ll"] {
        let run = folder.irflow(arguments);
        run.refused(&[]);
        assert_harmless(&run.stderr);
    }
}

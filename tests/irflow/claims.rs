//! `irflow check --claims`: our own results pass, and edited ones do not.

use serde_json::{Value, json};

use crate::programs::each_program;
use crate::support::Folder;

/// The points-to sets and the call graph, in one object.
fn own_claims(folder: &Folder, arguments: &str) -> Value {
    let mut claims = folder.json(&format!("points-to {arguments}"));
    claims["calls"] = folder.json(&format!("callgraph {arguments}"))["calls"].take();
    claims
}

fn own_claims_hold(flags: &str) {
    each_program(|folder, source, options| {
        folder.llvm("clang", &format!("-w {flags} -c -emit-llvm {source} -o in.bc")).ok();
        let world = if options.starts_with("--link") { "" } else { options };
        folder.write("claims.json", own_claims(folder, &format!("in.bc {world}")).to_string());
        let run = folder.irflow(&format!("check in.bc {options} --claims claims.json"));
        assert!(!run.stderr.contains("nothing named"), "{run:#?}");
        assert!(run.ok().contains("exited with status 0"));
    });
}

#[test]
fn own_claims_hold_with_debug_information() {
    own_claims_hold("-g");
}

#[test]
fn own_claims_hold_without_debug_information() {
    own_claims_hold("-g0");
}

const PROGRAM: &str = "a.c --whole-program";

fn with_program() -> Folder {
    let folder = Folder::new();
    folder.write(
        "a.c",
        "#include <stdlib.h>
        int x, y, *global;
        struct pair { int *first, *second; };
        int one(void) { return 1; }
        int two(void) { return 2; }
        int main(void) {
            int *local = &x;
            global = &y;
            struct pair pair = {local, global};
            int **cell = malloc(sizeof *cell);
            *cell = &x;
            int **inside = &pair.second, (*pick[])(void) = {one, two};
            for (int i = 0; i < 5; i++) x += pick[i % 2]();
        }",
    );
    folder
}

fn violations(folder: &Folder, options: &str, claims: &Value) -> Vec<String> {
    folder.write("claims.json", claims.to_string());
    folder.violations(&format!("{PROGRAM} {options} --claims claims.json"))
}

#[test]
fn an_edited_set_is_caught_wherever_the_pointer_is_kept() {
    let folder = with_program();
    let own = own_claims(&folder, PROGRAM);
    for (name, target, expected) in [
        ("main::local", "y", "at 7: main::local points to {y}; saw x; 1"),
        ("global", "x", "at 8: global points to {x}; saw y; 2"),
        ("main::pair.second", "x", "at 9: main::pair.second points to {x}; saw y; 1"),
        ("heap@a.c:10", "y", "at 11: heap@a.c:10 points to {y}; saw x; 1"),
        ("main::cell", "null", "at 10: main::cell points to {}; saw heap@a.c:10; 1"),
        (
            "main::inside",
            "main::pair",
            "at 12: main::inside points to {main::pair}; saw main::pair.second; 1",
        ),
    ] {
        let mut claims = own.clone();
        assert!(claims["points_to"][name].is_array(), "{name}: {claims}");
        claims["points_to"][name] = json!([target]);
        assert_eq!(violations(&folder, "", &claims), [format!("points-to {expected}")]);
    }
}

#[test]
fn an_edited_set_is_caught_without_debug_information() {
    let found = violations(&with_program(), "--cflags -g0", &json!({"points_to": {"global": ["x"]}}));
    assert_eq!(found, ["points-to at null: global points to {x}; saw y; 2"]);
}

#[test]
fn a_missing_callee_or_call_is_caught() {
    let folder = with_program();
    let found = violations(&folder, "", &json!({"calls": [{"caller": "main", "callees": ["one"]}]}));
    assert_eq!(found, ["call at 13: the call reaches {one}; saw two; 2"]);
    assert_eq!(violations(&folder, "", &json!({"calls": []})).len(), 2);
}

#[test]
fn external_stands_for_what_the_file_says_has_escaped() {
    let folder = with_program();
    let claims = |escaped: &str| json!({"points_to": {"global": ["external"]}, "escaped": [escaped]});
    assert_eq!(violations(&folder, "", &claims("x")).len(), 1);
    folder.write("claims.json", claims("y").to_string());
    assert_eq!(folder.holds(&format!("{PROGRAM} --claims claims.json"))["facts_checked"], 1);
}

#[test]
fn an_unknown_name_gets_a_note_and_the_rest_is_checked() {
    let folder = with_program();
    folder.write("claims.json", json!({"points_to": {"global": ["y"], "globe": ["y"]}}).to_string());
    let run = folder.irflow("check a.c --claims claims.json");
    assert!(run.stderr.contains("nothing named globe"), "{run:#?}");
    assert!(run.ok().contains("0 violations in 1 fact "));
}

#[test]
fn a_file_that_is_no_claims_gets_a_message() {
    let folder = with_program();
    for (contents, words) in [
        ("", "not the JSON"),
        (r#"{"points_to": {"global": ["#, "line 1"),
        (r#"{"points_to": {"global": "y"}}"#, "not the JSON"),
        (r#"{"calls": [{"caller": "main"}]}"#, "callees"),
        (r#"{"schema": 1}"#, "neither `points_to` nor `calls`"),
        (r#"{"schema": 2, "calls": []}"#, "newer irflow"),
        (r#"{"points_to": {"other::p": []}}"#, "nothing named other::p"),
    ] {
        folder.write("claims.json", contents);
        folder.irflow("check a.c --claims claims.json").refused(&["claims.json", words]);
    }
    folder.irflow("check a.c --claims absent.json").refused(&["absent.json"]);
}

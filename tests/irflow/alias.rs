//! `irflow alias`.

use serde_json::{Value, json};

use crate::support::{Folder, Run, check_each};

const MARKERS: [&str; 5] = ["MAYALIAS", "MUSTALIAS", "PARTIALALIAS", "NOALIAS", "EXPECTEDFAIL_NOALIAS"];

/// `either` points to `a` or `b`.
fn ask(file: &str, statements: &str) -> (Run, Value) {
    let folder = Folder::new();
    let markers = MARKERS.map(|marker| format!("void {marker}(void *, void *);\n")).concat();
    let main = "int main(int argc, char **argv) { int a, b, c, *either = argc > 1 ? &a : &b;";
    folder.write(file, format!("{markers}{main}\n{statements}\n}}"));
    let run = folder.irflow(&format!("alias {file} --format json"));
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    let checks = report["checks"].as_array().unwrap().iter();
    (run, checks.map(|check| json!([check["marker"], check["answer"], check["holds"]])).collect())
}

#[test]
fn each_marker_gets_its_answer_in_c_and_cxx() {
    for file in ["test.c", "test.cpp"] {
        let statements =
            "MAYALIAS(either, &a); MUSTALIAS(&a, &a); PARTIALALIAS(either, &b); NOALIAS(either, &c);";
        let (run, checks) = ask(file, statements);
        let expected = json!([
            ["MAYALIAS", "may", true],
            ["MUSTALIAS", "must", true],
            ["PARTIALALIAS", "may", true],
            ["NOALIAS", "no", true]
        ]);
        assert_eq!(checks, expected);
        run.ok();
    }
}

#[test]
fn a_marker_that_does_not_hold_exits_1() {
    let (run, checks) = ask("test.c", "NOALIAS(either, &a); MAYALIAS(&a, &b);");
    assert_eq!(checks, json!([["NOALIAS", "may", false], ["MAYALIAS", "no", false]]));
    assert_eq!(run.code, Some(1));
}

#[test]
fn an_expected_failure_is_listed_and_exits_0() {
    let (run, checks) = ask("test.c", "EXPECTEDFAIL_NOALIAS(either, &a);");
    assert_eq!(checks, json!([["EXPECTEDFAIL_NOALIAS", "may", false]]));
    run.ok();
}

fn assert_same_pairs(folder: &Folder, module: &str) {
    let evaluation = folder.llvm("opt", &format!("-passes=aa-eval -disable-output {module}"));
    assert_eq!(evaluation.code, Some(0), "{evaluation:#?}");
    let total =
        evaluation.stderr.lines().find_map(|line| line.strip_suffix(" Total Alias Queries Performed"));
    let asked: u64 = total.map_or(0, |total| total.trim().parse().unwrap());
    let stats = folder.json(&format!("alias --stats {module}"));
    assert_eq!(stats["pairs"], asked, "{module}");
    assert_eq!(
        ["no", "may", "must"].map(|answer| stats[answer].as_u64().unwrap()).iter().sum::<u64>(),
        asked
    );
}

#[test]
fn stats_cover_the_pairs_of_aa_eval_in_compiled_code() {
    check_each("tests/fixtures/lifting", &["c", "cpp"], |folder, source| {
        for flags in ["-O0 -Xclang -disable-O0-optnone", "-O2"] {
            folder.llvm("clang", &format!("{flags} -c -emit-llvm {source} -o in.bc")).ok();
            assert_same_pairs(folder, "in.bc");
        }
    });
}

#[test]
fn stats_cover_the_pairs_of_aa_eval_in_unusual_code() {
    check_each("tests/fixtures/lifting", &["ll"], assert_same_pairs);
}

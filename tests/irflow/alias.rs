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

/// Whether `opt` finds that `statement` leaves `place` alone.
fn leaves_alone(params: &str, place: &str, statement: &str) -> bool {
    let folder = Folder::with_source(&format!(
        "struct s {{ int n, a[300], m; struct {{ int x, y; }} e[9]; }}; void *malloc(unsigned long), use(void *);
        int f({params}) {{ int *new = malloc(4); use(new); {place} = 4711; {statement}; return {place}; }}"
    ));
    folder.irflow("opt a.c").ok().contains("ret i32 4711")
}

#[test]
fn indices_are_told_apart_by_distance_stride_and_range() {
    for (place, statement, expected) in [
        ("p->a[i]", "p->a[i + 1] = 0", true),
        ("p->a[i]", "p->a[j] = 0", false),
        ("p->e[i].x", "p->e[j].y = 0", true),
        ("p->m", "p->a[(unsigned char)i] = 0", true),
        ("p->m", "p->a[(unsigned short)i] = 0", false),
        ("p->n", "for (int k = 0; k < j; k++) p->a[k] = 0", true),
        ("p->n", "for (int k = 0; k > j; k--) p->a[k] = 0", false),
        ("p->m", "for (int k = 0; k < 300; k++) p->a[k] = 0", true),
        ("p->m", "for (int k = 0; k <= 300; k++) p->a[k] = 0", false),
        ("p->n", "p->a[i] = 0", false),
    ] {
        assert_eq!(leaves_alone("struct s *p, int i, int j", place, statement), expected, "{statement}");
    }
}

#[test]
fn what_is_new_or_restricted_is_apart_from_the_other_parameters() {
    assert!(leaves_alone("int *p", "*new", "*p = 0"));
    assert!(!leaves_alone("int **p", "*new", "**p = 0"));
    assert!(leaves_alone("int *restrict p, int **q", "*p", "**q = 0; use(0)"));
    assert!(!leaves_alone("int *restrict p, int **q", "*p", "use(p)"));
    assert!(!leaves_alone("int *p, int *q", "*p", "*q = 0"));
}

#[test]
fn only_calls_that_would_use_garbage_are_ruled_out() {
    let folder = Folder::with_source(
        "void fewer(void) {} int result(int n) { return n; } void wider(long n) { static volatile long it; it = n; }
        void unused(int n, int *p) {} void more(int n, int *p) { *p = n; } void real(double x) { wider(x); }
        void address(int *p) { *p = 0; } void *all[] = {fewer, result, wider, unused, more, real, address};
        int main(int argc, char **argv) { ((void (*)(int))all[argc])(argc); }",
    );
    let calls = folder.json("callgraph a.c --whole-program --function main");
    assert_eq!(calls["calls"][0]["callees"], json!(["fewer", "result", "unused", "wider"]));
}

//! `--context`: for points-to, for heap objects and for constants.

use serde_json::{Value, json};

use crate::support::Folder;

const MARKERS: &str = "#include <stdlib.h>\nvoid NOALIAS(void *, void *);";

fn targets(source: &str, options: &str) -> Value {
    Folder::with_source(source).json(&format!("points-to a.c --whole-program {options}"))["points_to"]["main::p"].take()
}

fn answer(source: &str, options: &str) -> Value {
    let run = Folder::with_source(&format!("{MARKERS} {source}"))
        .irflow(&format!("alias a.c --whole-program {options} --format json"));
    serde_json::from_str::<Value>(&run.stdout).unwrap()["checks"][0]["answer"].take()
}

/// `n` at the line that says `HERE`. A run of the program must bear out all that is claimed.
#[track_caller]
fn constant(source: &str, depth: &str) -> Value {
    let folder = Folder::with_source(&format!("#include <stdlib.h>\n{source}"));
    folder.holds(&format!("a.c --whole-program --context {depth}"));
    folder.json(&format!("dataflow constants {} --context {depth}", folder.here()))["before"]["n"].take()
}

#[test]
fn a_string_tells_calls_apart_as_deep_as_it_is_long() {
    let source = "int a, b; int *one(int *x) { return x; } int *two(int *x) { return one(x); }
        int main(void) { int *p = two(&a), *q = two(&b); }";
    for (depth, expected) in
        [("0", json!(["a", "b"])), ("1", json!(["a", "b"])), ("2", json!(["a"])), ("full", json!(["a"]))]
    {
        assert_eq!(targets(source, &format!("--context {depth}")), expected, "{depth}");
    }
}

#[test]
fn recursion_is_collapsed_and_keeps_the_context_that_entered_it() {
    let source = "int a, b, c; int *down(int *x, int n) { return n ? down(n & 1 ? x : &c, n - 1) : x; }
        int main(int n, char **_) { int *p = down(&a, n), *q = down(&b, n); }";
    assert_eq!(targets(source, "--context full"), json!(["a", "c"]));
}

#[test]
fn calls_through_pointers_get_contexts() {
    let source = "int a, b; int *same(int *x) { return x; } int *(*f)(int *) = same;
        int main(void) { int *p = f(&a), *q = f(&b); }";
    assert_eq!(targets(source, "--context 1"), json!(["a"]));
}

#[test]
fn heap_objects_are_cloned() {
    let source = "int a, b; int **box(int *x) { int **it = malloc(8); *it = x; return it; }
        int main(void) { NOALIAS(*box(&a), *box(&b)); }";
    assert_eq!(["", "--context 1"].map(|it| answer(source, it)), ["may", "no"]);
}

#[test]
fn an_alias_question_is_answered_in_each_context() {
    let source =
        "int a, b; void f(int *x, int *y) { NOALIAS(x, y); } int main(void) { f(&a, &b); f(&b, &a); }";
    assert_eq!(["", "--context 1"].map(|it| answer(source, it)), ["may", "no"]);
}

#[test]
fn flow_and_contexts_together_know_more_than_either() {
    let source = "int a, b, *g; void set(int *x) { g = x; } int main(void) { set(&a); set(&b); int *p = g; }";
    for options in ["--flow-sensitive", "--context 1"] {
        assert_eq!(targets(source, options), json!(["a", "b"]));
    }
    assert_eq!(targets(source, "--flow-sensitive --context 1"), json!(["b"]));
}

#[test]
fn past_the_budget_contexts_are_merged_and_that_is_said() {
    let level = |n| format!("int *f{n}(int *x) {{ return c ? f{0}(x) : f{0}(x); }}\n", n - 1);
    let levels: String = (1..=40).map(level).collect();
    let folder = Folder::with_source(&format!(
        "int a, c; int *f0(int *x) {{ return x; }}\n{levels} int main(void) {{ int *p = f40(&a); }}"
    ));
    let run = folder.irflow("points-to a.c --whole-program --context full --var main::p");
    assert!(run.stderr.contains("merged calling contexts in f"), "{run:#?}");
    assert!(run.ok().contains("{a}"));
}

#[test]
fn a_depth_is_a_number_or_full() {
    Folder::with_source("int a;").irflow("analyze a.c --context deep").refused(&["a number or `full`"]);
}

#[test]
fn constants_cross_calls_that_agree_without_contexts() {
    let source = "int twice(int x) { return 2 * x; } int main(void) { int n = twice(4) + twice(4);\nreturn 0; /* HERE */ }";
    assert_eq!(constant(source, "0"), "16");
    let source = source.replacen("twice(4)", "twice(5)", 1);
    assert_eq!(["0", "1"].map(|depth| constant(&source, depth)), ["top", "18"]);
}

#[test]
fn a_function_is_solved_for_each_context() {
    let source =
        "int f(int a, int b) { int n = a + b;\nreturn n; /* HERE */ }\nint main(void) { f(1, 2); f(2, 1); }";
    assert_eq!(["0", "1"].map(|depth| constant(source, depth)), ["top", "3"]);
}

#[test]
fn constants_cross_calls_in_globals_and_fields() {
    let with = |declarations, statements| {
        let main = format!("int main(int argc, char **argv) {{ {statements}\nreturn 0; /* HERE */ }}");
        constant(&format!("struct s {{ int a, b; }}; {declarations} {main}"), "2")
    };
    assert_eq!(with("int g = 1; void bump(void) { g++; }", "bump(); bump(); int n = g;"), "3");
    let make = "struct s *make(int b) { struct s *it = malloc(8); it->b = b; return it; } int get(struct s *it) { return it->b; }";
    assert_eq!(with(make, "int n = get(make(7));"), "7");
    assert_eq!(
        with(make, "struct s *x = make(7), *y = argc ? x : make(0); y->b = 8; int n = get(x);"),
        "top"
    );
    assert_eq!(
        with("int g = 1; __attribute__((constructor)) void early(void) { g = 2; }", "int n = g;"),
        "top"
    );
    let restricted = "void f(int *restrict p, int *q, int c) { *q = 2; if (c) c = *p; }";
    assert_ne!(with(restricted, "int *x = malloc(4); *x = 1; f(x, x, !argc); int n = *x;"), "1");
}

#[test]
fn a_function_that_the_library_calls_knows_nothing_of_its_arguments() {
    let source = "#include <signal.h>\nvoid f(int n) {\nreturn; /* HERE */ }\nint main(void) { f(1); signal(SIGUSR1, f); raise(SIGUSR1); }";
    assert_eq!(constant(source, "1"), "top");
}

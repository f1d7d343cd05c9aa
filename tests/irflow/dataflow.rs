//! `irflow dataflow`: the analyses, their three solutions, and the worklist's steps.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::{Folder, svg_text};

const ANALYSES: [&str; 9] =
    ["constants", "sign", "parity", "zero", "liveness", "reaching", "available", "busy", "lazy-code-motion"];

#[track_caller]
fn before(folder: &Folder, arguments: &str) -> Value {
    folder.json(&format!("dataflow {arguments} {}", folder.here()))["before"].take()
}

#[track_caller]
fn has(set: &Value, member: &str) -> bool {
    set.as_array().unwrap().contains(&member.into())
}

/// What lazy code motion does in `a.c`, as `ACTION EXPRESSION PLACE`.
fn moves(folder: &Folder) -> Vec<String> {
    let spell = |it: &Value| ["action", "expression", "place"].map(|key| it[key].as_str().unwrap()).join(" ");
    let report = folder.json(&format!("dataflow lazy-code-motion {}", folder.here()));
    report["moves"].as_array().unwrap().iter().map(spell).collect()
}

#[test]
fn the_four_bit_vector_analyses_speak_of_the_source() {
    let folder = Folder::with_textbook("classic.c");
    for solution in ["mfp", "mop"] {
        let ask = |analysis| before(&folder, &format!("{analysis} --solution {solution}"));
        assert_eq!(ask("liveness"), json!(["a", "b", "n", "step", "t", "total"]));
        assert_eq!(ask("available"), json!(["2 * n", "a + b", "n > 0"]));
        assert_eq!(ask("busy"), json!(["a + b", "n - 1", "t > step", "total + t"]));
        let reaching = "a@9 b@9 first@10 n@15 n@9 step@10 t@12 total@10 total@13 total@14";
        assert_eq!(ask("reaching"), json!(Vec::from_iter(reaching.split(' '))));
    }
}

#[test]
fn the_analyses_of_values_speak_of_the_source() {
    let folder = Folder::with_textbook("classic.c");
    let parity = before(&folder, "parity");
    assert_eq!([&parity["t"], &parity["step"], &parity["total"]], ["even", "odd", "top"]);
    assert_eq!(before(&folder, "sign")["step"], "positive");
    assert_eq!(before(&folder, "zero")["step"], "nonzero");
    assert_eq!(before(&Folder::with_textbook("four_forms.c"), "constants")["a"], "15");
}

#[test]
fn a_sum_that_may_wrap_has_no_sign() {
    let folder =
        Folder::with_source("int f(int c) { int a = c ? 1 : 2, sum = a + a;\nreturn sum; /* HERE */ }");
    assert_eq!(before(&folder, "sign")["sum"], "positive");
    assert_eq!(before(&folder, "sign --cflags -fwrapv")["sum"], "top");
}

const SSA: &str = "
    define i32 @f(i32 %a, i32 %n) {
    entry:
      %twice = mul i32 %a, 2
      %low = or i32 %a, -2147483647
      br label %loop
    loop:
      %i = phi i32 [ %twice, %entry ], [ %next, %loop ]
      %next = add i32 %i, 2
      %again = icmp slt i32 %next, %n
      br i1 %again, label %loop, label %end
    end:
      %result = sub i32 %next, %low
      ret i32 %result
    }";

#[test]
fn optimised_code_is_described_in_ssa_values() {
    let folder = Folder::new();
    folder.write("a.ll", SSA);
    let report =
        |analysis| format!("{analysis}: {}", folder.irflow(&format!("dataflow {analysis} a.ll")).ok());
    assert_snapshot!(ANALYSES.map(report).join("\n"));
}

#[test]
fn every_analysis_has_every_solution_and_format_at_every_level() {
    let folder = Folder::with_textbook("classic.c");
    for flags in ["-O0", "-O2", "-O2 -g"] {
        folder.llvm("clang", &format!("{flags} -c -emit-llvm a.c")).ok();
        for analysis in ANALYSES {
            let command = format!("dataflow {analysis} a.bc");
            assert!(svg_text(&folder.irflow(&format!("{command} --format svg")).ok()).contains("classic"));
            assert!(
                folder.json(&format!("{command} --steps"))["functions"][0]["steps"][0]["block"].is_string()
            );
            assert_eq!(folder.json(&format!("{command} --solution mop"))["functions"][0]["name"], "classic");
        }
        for analysis in ["sign", "busy"] {
            folder.irflow(&format!("dataflow {analysis} a.bc --compare")).ok();
        }
    }
}

#[test]
fn pointers_and_calls_use_and_define_what_they_may_reach() {
    let folder = Folder::with_source(
        "static int g, h;
        static int peek(int *p) { g = 1; return *p; }
        int main(int argc, char **argv) {
            int x = 1, y = 2, z = 3, *either = argc ? &x : &y, *only = &z, sum = 0;
            struct { int a, b; } s = {0, 0};
            sum = (x + 1) | (z + 1) | (g + 1) | (h + 1);
            *either = 4;
            *only = 5;
            s.a = peek(&x);
            return peek(&y) + s.b; /* HERE */
        }",
    );
    assert_eq!(before(&folder, "liveness"), json!(["g", "h", "s", "x", "y"]));
    assert_eq!(before(&folder, "available"), json!(["argc != 0", "h + 1"]));
    let reaching = before(&folder, "reaching");
    for definition in ["x@4", "x@7", "y@4", "y@7", "z@8", "s@5", "s@9", "g@9"] {
        assert!(has(&reaching, definition), "{definition}: {reaching}");
    }
    assert!(!has(&reaching, "z@4"));
}

#[test]
fn what_is_read_after_a_long_jump_is_live_before_it() {
    let folder = Folder::with_source(
        "#include <setjmp.h>
        #include <stdlib.h>
        static jmp_buf back;
        int main(int argc, char **argv) {
            int kept = rand();
            if (setjmp(back)) return kept < argc;
            longjmp(back, 1); /* HERE */
        }",
    );
    assert!(has(&before(&folder, "liveness"), "kept"));
    assert!(has(&before(&folder, "liveness --cflags -O2"), "call"));
    folder.holds("a.c --cflags -O2");
}

#[test]
fn code_motion_removes_a_partial_redundancy() {
    let folder = Folder::with_textbook("partial_redundancy.c");
    let expected =
        ["insert a * b on the edge entry -> if.end", "save a * b in if.then", "reuse a * b in if.end"];
    assert_eq!(moves(&folder), expected);
}

#[test]
fn each_stage_of_code_motion_can_be_shown() {
    let folder = Folder::with_textbook("partial_redundancy.c");
    let all = folder.json(&format!("dataflow lazy-code-motion {}", folder.here()));
    let stages = ["anticipated", "available", "earliest", "postponable", "latest", "used"].map(|stage| {
        let command = format!("lazy-code-motion --stage {stage}");
        assert_eq!(before(&folder, &command), all["stages"][stage]["before"]);
        format!("{stage}: {}", folder.irflow(&format!("dataflow {command} a.c --function scale")).ok())
    });
    assert_snapshot!(stages.join("\n"));
    folder.irflow("dataflow busy a.c --stage used").refused(&["lazy-code-motion"]);
}

#[test]
fn an_invariant_leaves_a_loop_only_if_the_loop_is_sure_to_compute_it() {
    let with = |code| Folder::with_source(&format!("void f(int a, int b, int n) {{\n{code} /* HERE */\n}}"));
    assert_eq!(moves(&with("do n -= a / b; while (n);"))[0], "insert a / b on the edge entry -> do.body");
    assert_eq!(moves(&with("while (n) n -= a / b;")), [""; 0]);
    assert!(moves(&with("for (;;) if (b) n = a / b;")).iter().all(|it| !it.contains("a / b")));
}

#[test]
fn what_can_trap_is_not_moved_above_a_call() {
    let folder = Folder::with_source(
        "void require(int);
        int f(int a, int b, int c) {
            if (c) c = (a / b) ^ (a / 10);
            require(b); /* HERE */
            return (a / b) + (a / 10);
        }",
    );
    assert_eq!(before(&folder, "busy"), json!(["a / 10"]));
    assert!(moves(&folder).iter().all(|it| it.contains("a / 10")));
}

#[test]
fn the_join_over_all_paths_lies_between_a_run_and_the_fixpoint() {
    let ask = |name, variable: &str| {
        let folder = Folder::with_textbook(name);
        ["observed", "mop", "mfp"]
            .map(|it| before(&folder, &format!("constants --solution {it}"))[variable].take())
    };
    assert_eq!(ask("constants.c", "z"), ["3", "3", "top"]);
    assert_eq!(ask("infeasible.c", "x"), ["0", "top", "top"]);
}

#[test]
fn the_join_over_all_paths_is_exact_around_a_loop() {
    let folder = Folder::with_source(
        "int f(int n) {
            int x = 1, y = 2;
            while (n--) { int t = x; x = y; y = t; }
            int sum = x + y;
            return sum; /* HERE */
        }",
    );
    assert_eq!(before(&folder, "constants")["sum"], "top");
    assert_eq!(before(&folder, "constants --solution mop")["sum"], "3");
}

#[test]
fn past_its_budget_the_join_over_all_paths_is_undecided() {
    let folder = Folder::with_source(
        "int f(int n) {
            int up = 0, down = 0;
            while (n--) up++, down--;
            int sum = up + down;
            return sum; /* HERE */
        }",
    );
    for options in ["--solution mop", "--solution mop --at 5", "--compare"] {
        let run = folder.irflow(&format!("dataflow constants a.c {options} --budget 300"));
        assert!(run.code == Some(3) && run.stdout.is_empty(), "{run:#?}");
        assert!(run.stderr.contains("in f, the paths have more than 300 distinct states"), "{run:#?}");
    }
    let run = folder.irflow("dataflow constants a.c --solution mop --budget 0 --format json");
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    assert!(run.code == Some(3) && report["undecided"].is_string() && report["functions"].is_null());
}

#[test]
fn a_run_gets_its_arguments_and_shows_the_paths_that_it_took() {
    let folder = Folder::with_source(
        "int main(int argc, char **argv) {
            int x = 0;
            if (argc > 1)
                x = 1;
            return x; /* HERE */
        }",
    );
    for (arguments, seen, unseen) in [("", "x@2", "x@4"), ("one", "x@4", "x@2")] {
        let command = format!("dataflow reaching {} --solution observed --format json", folder.here());
        let report: Value =
            serde_json::from_str(&folder.irflow(&format!("{command} -- {arguments}")).ok()).unwrap();
        assert!(has(&report["before"], seen) && !has(&report["before"], unseen), "{report}");
    }
}

#[test]
fn without_main_there_is_no_run_but_still_a_comparison() {
    let folder = Folder::with_source("int f(int n) { return n; }");
    folder.irflow("dataflow sign a.c --solution observed").refused(&["main"]);
    let run = folder.irflow("dataflow sign a.c --compare");
    assert!(run.stderr.contains("comparing without a run"), "{run:#?}");
    assert!(run.ok().contains("agree everywhere"));
}

#[test]
fn a_comparison_names_the_transfer_function_that_is_not_distributive() {
    let folder = Folder::with_textbook("constants.c");
    let report = folder.json(&format!("dataflow constants --compare {}", folder.here()));
    let z = report["differences"].as_array().unwrap().iter().find(|it| it["name"] == "z").unwrap();
    assert_eq!([&z["observed"], &z["mop"], &z["mfp"]], ["3", "3", "top"]);
    assert_eq!(
        report["not_distributive"],
        json!([{"function": "sum", "position": "a.c:11", "transfer": "x + y"}])
    );
}

#[test]
fn steps_show_each_iteration() {
    let folder = Folder::with_source("int f(int n) { int s = 0;\nwhile (n) s += n--;\nreturn s; }");
    let report = |analysis| folder.irflow(&format!("dataflow {analysis} a.c --steps --at 3")).ok();
    assert_snapshot!(["constants", "liveness"].map(report).join("\n"));
}

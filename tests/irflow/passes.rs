//! The rewrites of `irflow opt`, and its remarks.
//!
//! A fixture in `tests/fixtures/passes/PASS` is run through that pass alone. Functions named `keeps_*`
//! and `helper_*` must come out as they went in. All others must change, as their FileCheck lines say.

use std::collections::{BTreeMap, BTreeSet};

use insta::assert_snapshot;
use serde_json::Value;

use crate::support::{Folder, check_each};

const PASSES: [&str; 4] = ["constants", "branches", "forwarding", "loads"];

/// Each function's text, by name.
fn functions(module: &str) -> BTreeMap<&str, &str> {
    let definitions = module.split("\ndefine ").skip(1).map(|rest| rest.split_once("\n}").unwrap().0);
    definitions.map(|text| (text.split(['@', '(']).nth(1).unwrap(), text)).collect()
}

fn field<'a>(report: &'a Value, key: &str) -> BTreeSet<&'a str> {
    report["remarks"].as_array().unwrap().iter().map(|remark| remark[key].as_str().unwrap()).collect()
}

fn check_fixtures(pass: &str) {
    check_each(&format!("tests/fixtures/passes/{pass}"), &["ll"], |folder, fixture| {
        let remarks = folder.json(&format!("opt {fixture} --passes {pass} -o out.ll --remarks -"));
        let (before, after) = (folder.llvm("opt", &format!("-S {fixture}")).ok(), folder.text("out.ll"));
        let (before, after) = (functions(&before), functions(&after));
        let (mut changed, source) = (BTreeSet::new(), folder.text(fixture));
        for (name, text) in before {
            if name.starts_with("keeps_") || name.starts_with("helper_") {
                assert_eq!(after[name], text, "{fixture}");
            } else {
                assert_ne!(after[name], text, "{fixture}");
                assert!(source.contains(&format!("CHECK-LABEL: @{name}(")), "nothing checks {name}");
                changed.insert(name);
            }
        }
        assert_eq!(field(&remarks, "function"), changed, "{fixture}");
        assert_eq!(field(&remarks, "pass"), [pass].into(), "{fixture}");
        folder.verify("out.ll");
        folder.llvm("FileCheck", &format!("{fixture} --input-file out.ll")).ok();
    });
}

macro_rules! fixtures {
    ($($pass:ident)*) => {$(
        #[test]
        fn $pass() {
            check_fixtures(&stringify!($pass).replace('_', "-"));
        }
    )*};
}

fixtures!(constants branches calls forwarding loads phis partial_loads subexpressions code_motion);
fixtures!(dead_stores dead_code locals scopes attributes);

/// Has work for each of `PASSES` in `work.c`.
fn with_work() -> Folder {
    let folder = Folder::new();
    folder.write(
        "work.c",
        "int shared = 4;
        int work(int given) {
            int three = 3;
            if (three > 5)
                return 0;
            int sum = shared + given;
            return sum * shared;
        }
        int main(void) { return work(1) - 20; }",
    );
    folder
}

#[test]
fn any_choice_of_passes_makes_only_its_own_edits_and_keeps_the_result() {
    let folder = with_work();
    folder.llvm("clang", "-g -S -emit-llvm work.c").ok();
    for choice in 1..1 << PASSES.len() {
        let chosen: Vec<_> =
            (0..PASSES.len()).filter(|it| choice >> it & 1 == 1).map(|it| PASSES[it]).collect();
        let remarks =
            folder.json(&format!("opt work.ll --passes {} -o out.ll --remarks -", chosen.join(",")));
        assert_eq!(field(&remarks, "pass"), chosen.into_iter().collect());
        folder.execute("out.ll").ok();
    }
}

#[test]
fn remarks_give_the_line_and_the_reason() {
    let folder = with_work();
    let run = folder.irflow("opt work.c -o out.ll --remarks -");
    assert_snapshot!(format!("{}\n{}", run.stdout, run.stderr));
}

#[test]
fn remarks_name_the_function_if_there_are_no_lines() {
    let text = with_work().irflow("opt work.c --cflags -g0 -o out.ll --remarks -").ok();
    assert!(
        !text.is_empty() && text.lines().all(|line| line.starts_with("work: ") || line.starts_with("main: ")),
        "{text}"
    );
}

#[test]
fn a_remarks_file_is_json_by_its_name() {
    let folder = with_work();
    folder.irflow("opt work.c -o out.ll --remarks edits.json").ok();
    folder.irflow("opt work.c -o out.ll --remarks edits.txt").ok();
    let report: Value = serde_json::from_str(&folder.text("edits.json")).unwrap();
    assert_eq!(report["schema"], 1);
    let [made, missed] = ["remarks", "missed"].map(|key| report[key].as_array().unwrap());
    assert_eq!(made.len() + missed.len(), folder.text("edits.txt").lines().count());
    assert!(made.iter().any(|remark| remark["position"] == "work.c:4"));
}

#[test]
fn remarks_overwrite_neither_an_input_nor_the_result() {
    let folder = with_work();
    for places in ["--remarks -", "-o out.ll --remarks out.ll", "-o out.ll --remarks work.c"] {
        folder.irflow(&format!("opt work.c {places}")).refused(&["--remarks"]);
    }
}

#[test]
fn debug_information_stays_valid() {
    let folder = with_work();
    folder.llvm("clang", "-g -O0 -Xclang -disable-O0-optnone -S -emit-llvm work.c").ok();
    folder.llvm("opt", "-S -passes=mem2reg work.ll -o ssa.ll").ok();
    for module in ["work.ll", "ssa.ll"] {
        folder.irflow(&format!("opt {module} -o out.ll")).ok();
        folder.verify("out.ll");
        let text = folder.text("out.ll");
        assert!(text.lines().filter(|line| line.starts_with("  br ")).all(|line| line.contains("!dbg")));
        assert!(!text.contains("poison"), "a variable lost its value:\n{text}");
        folder.llvm("clang", "-w -c out.ll -o out.o").ok();
        folder.llvm("llvm-dwarfdump", "--verify out.o").ok();
        assert!(folder.llvm("llvm-dwarfdump", "--name=three out.o").ok().contains("DW_TAG_variable"));
    }
}

#[test]
fn the_output_is_bitcode_or_text_by_its_name() {
    let folder = with_work();
    let text = folder.irflow("opt work.c").ok();
    folder.irflow("opt work.c -o out.ll").ok();
    folder.irflow("opt work.c -o out.bc").ok();
    assert_eq!(folder.text("out.ll"), text);
    assert!(folder.bytes("out.bc").starts_with(b"BC\xC0\xDE"));
    folder.execute("out.bc").ok();
}

#[test]
fn a_missed_remark_names_the_write_and_what_it_may_hit() {
    let folder = Folder::with_source(
        "static int count, other; void unknown(void);
        static int f(int *p, int v) { count = v;
            *p = 2;
            return count; }
        int g(int *p) { int n = *p;
            unknown();
            return n + *p + f(&count, n) + f(&other, n); }",
    );
    let report = folder.json("opt a.c -o out.ll --remarks -");
    let reasons: Vec<_> =
        report["missed"].as_array().unwrap().iter().map(|it| it["reason"].as_str().unwrap()).collect();
    assert!(
        reasons.contains(
            &"kept the load of count: after the store at a.c:2, the store at a.c:3 may write count"
        ),
        "{reasons:?}"
    );
    assert!(
        reasons.iter().any(|it| it.contains("the call of unknown at a.c:6 may let other code run")),
        "{reasons:?}"
    );
}

#[test]
fn a_limit_makes_only_the_first_edits_and_each_such_result_runs() {
    let folder = with_work();
    let edits = |limit: &str| {
        folder.json(&format!("opt work.c {limit} -o out.ll --remarks -"))["remarks"]
            .as_array()
            .unwrap()
            .clone()
    };
    let (all, mut earlier) = (edits("").len(), Vec::new());
    for limit in 0..=all {
        let made = edits(&format!("--limit {limit}"));
        assert!(made.len() == limit && earlier.iter().all(|edit| made.contains(edit)), "{limit}");
        folder.execute("out.ll").ok();
        earlier = made;
    }
}

#[test]
fn llvm_gains_from_the_scopes_also_after_inlining() {
    let folder = Folder::with_source(
        "static int a[9], b[9]; static int *volatile p = a, *volatile q = b;
        static int inner(int *x, int *y) { *x = 4711; *y = 2; return *x; }
        int outer(void) { return inner(p, q); }",
    );
    for (passes, is_folded) in [("locals", false), ("locals,scopes", true)] {
        folder
            .irflow(&format!(
                "opt a.c --cflags '-O1 -Xclang -disable-llvm-passes' --passes {passes} -o out.ll"
            ))
            .ok();
        assert_eq!(folder.llvm("opt", "-O2 -S out.ll").ok().contains("ret i32 4711"), is_folded, "{passes}");
    }
}

//! `irflow facts`, `irflow query` and `irflow rules`.

use serde_json::json;

use crate::support::Folder;

const PATHS: &str =
    ".decl edge(from: symbol, to: symbol)\n.input edge\n.decl path(from: symbol, to: symbol)\n.output path
path(x, y) :- edge(x, y).\npath(x, z) :- path(x, y), edge(y, z).\n";

fn with_paths() -> Folder {
    let folder = Folder::new();
    folder.write("paths.dl", PATHS);
    folder.write("in/edge.facts", "a\tb\nb\tc d\n");
    folder
}

#[test]
fn rules_and_facts_read_alike_however_they_were_saved() {
    let utf16 = |text: &str| {
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
    };
    let ways: [fn(&str) -> Vec<u8>; 6] = [
        |text| text.into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{feff}{}", text.trim_end()).into(),
        |text| format!("\n{}\n \n", text.replace('\n', "\n\n")).into(),
        utf16,
    ];
    for save in ways {
        let folder = Folder::new();
        folder.write("paths.dl", save(PATHS));
        folder.write("edge.facts", save("a\tb\nb\té\n"));
        assert_eq!(
            folder.json("query paths.dl")["relations"],
            json!({"path": [["a", "b"], ["a", "é"], ["b", "é"]]})
        );
    }
}

#[test]
fn a_byte_that_is_no_utf8_changes_no_other_symbol() {
    let folder = with_paths();
    folder.write("edge.facts", ["né\té\n".as_bytes(), b"\xE9\tcaf\xE9\n"].concat());
    assert_eq!(
        folder.json("query paths.dl")["relations"],
        json!({"path": [["né", "café"], ["né", "é"], ["é", "café"]]})
    );
}

#[test]
fn a_malformed_row_or_a_missing_file_gets_a_caret() {
    let folder = Folder::new();
    folder.write("a.dl", ".decl age(name: symbol, years: number)\n.input age\n.output age");
    folder.irflow("query a.dl").refused(&["age.facts", "a.dl:2:8", "^^^"]);
    for (row, words) in [
        ("bo\tten", ["expected a number", "age.facts:3:4"]),
        ("bo 9", ["1 column", "age.facts:3:"]),
        ("bo\t9\tx", ["3 columns", "age.facts:3:6"]),
    ] {
        folder.write("age.facts", format!("ann\t30\n\n{row}\n"));
        folder.irflow("query a.dl").refused(&[words[0], words[1], "^"]);
    }
    folder.write("b.dl", ".decl age(name: symbol, years: number) .input age(filename=\"x.csv\", delimiter=\",\", headers=true) .output age");
    folder.write("x.csv", "name,years\nann, 30\n");
    assert_eq!(folder.json("query b.dl")["relations"]["age"], json!([["ann", 30]]));
}

#[test]
fn rounds_and_derivations_are_shown() {
    let folder = with_paths();
    let rounds = folder.json("query paths.dl --facts in --rounds")["rounds"].take();
    assert_eq!(rounds[1], json!({"stratum": 1, "round": 2, "relation": "path", "rows": [["a", "c d"]]}));
    insta::assert_snapshot!(folder.irflow("query paths.dl --facts in --rounds --why 'path(a, c d)'").ok());
    folder.irflow("query paths.dl --facts in --why 'path(b, a)'").refused(&["do not give"]);
    folder.irflow("query paths.dl --facts in --why 'paht(b, a)'").refused(&["did you mean `path`"]);
}

#[test]
fn runaway_rules_end_undecided() {
    let folder = Folder::new();
    folder.write("a.dl", ".decl n(x: number) .output n\nn(0).\nn(x + 1) :- n(x).");
    let run = folder.irflow("query a.dl --budget 5000");
    assert!(
        run.code == Some(3)
            && run.stdout.is_empty()
            && run.stderr.contains("5000 rows")
            && run.stderr.contains("a.dl:3"),
        "{run:?}"
    );
}

#[test]
fn files_include_each_other_once_and_results_can_be_stored() {
    let folder = with_paths();
    folder.write("more/a.dl", ".include \"../paths.dl\" #include \"../paths.dl\" .include \"a.dl\" .decl n(x: number) .printsize n n(1).");
    let answer = folder.json("query more/a.dl --facts in --output-dir out");
    assert_eq!(
        (&answer["sizes"], folder.text("out/path.csv")),
        (&json!({"n": 1, "path": 3}), "a\tb\na\tc d\nb\tc d\n".into())
    );
}

#[test]
fn the_options_of_an_output_shape_its_file() {
    let folder = Folder::new();
    folder.write("a.dl", ".decl p(x: symbol, y: number) p(\"a\", 1). .output p(filename=\"x.txt\", delimiter=\",\", headers=true)");
    folder.irflow("query a.dl --output-dir out").ok();
    assert_eq!(folder.text("out/x.txt"), "x,y\na,1\n");
}

#[test]
fn a_folder_of_facts_gives_what_its_module_does() {
    let folder = Folder::with_samples();
    folder.irflow("facts table.c --whole-program -o facts").ok();
    let listed = folder.irflow("rules").ok();
    for rules in listed
        .lines()
        .filter_map(|line| line.split(' ').next())
        .filter(|it| !["irflow.dl", "places.dl"].contains(it))
    {
        folder.write("copy.dl", folder.irflow(&format!("rules {rules}")).ok());
        assert_eq!(
            folder.json(&format!("query {rules} table.c --whole-program")),
            folder.json("query copy.dl --facts facts"),
            "{rules}"
        );
    }
    let calls =
        folder.json("query facts/irflow.dl --facts facts --relation calls")["relations"]["calls"].take();
    assert!(calls.as_array().unwrap().iter().any(|row| row[0] == "main"), "{calls}");
}

#[test]
fn every_relation_gets_rows_of_its_declared_shape() {
    let folder = Folder::with_source(
        "#include <setjmp.h>\n#include <stdlib.h>
        void unknown(void); jmp_buf env; int g, *table[] = {&g}; struct pair { int *a, *b; };
        static void *wrap(size_t n) { return malloc(n); }
        static int order(const void *a, const void *b) { return a == b; }
        int *same(int *p) { return p; }
        int *(*f)(int *) = same; void (*u)(void) = unknown;
        int main(int n, char **v) {
            struct pair *p = wrap(16); int k = 2; p->b = f(table[0]); setjmp(env); u();
            qsort(table, 1, 8, order); if (n) n = g / n + k; return *p->b + n;
        }",
    );
    folder.irflow("facts a.c -o facts").ok();
    let schema = folder.text("facts/irflow.dl");
    let names: Vec<_> =
        schema.lines().filter_map(|line| line.strip_prefix(".decl ")?.split('(').next()).collect();
    let sizes =
        folder.json(&format!("query irflow --facts facts --relation {}", names.join(",")))["sizes"].take();
    assert_eq!(names.iter().filter(|&&name| sizes[name] == 0).collect::<Vec<_>>(), [&""; 0]);
}

#[test]
fn only_what_the_rules_use_is_computed() {
    let folder = Folder::with_samples();
    let steps =
        |relation| folder.irflow(&format!("query irflow list.c --relation {relation} --timings")).stderr;
    assert!(!steps("instruction").contains("solve") && steps("points_to").contains("solve"));
    folder.write("a.dl", ".decl calls(f: symbol)\n.input calls\n.output calls");
    folder.irflow("query a.dl list.c").refused(&["calls(caller: symbol, callee: symbol)", "a.dl:2"]);
    folder.irflow("query taint").refused(&["name a module"]);
}

#[test]
fn the_sharper_forms_are_sharper() {
    let folder = Folder::with_source(
        "int a, b;\nstatic int *same(int *p) { return p; }\nint main(void) {\nint *x = same(&a), *y = same(&b), *z = &a, **p = &z;\n*p = &b;\nint *w = z;\nreturn *x + *y + *w;\n}",
    );
    let targets = |rules: &str, fits: &dyn Fn(&[serde_json::Value]) -> bool| {
        let rows = folder.json(&format!("query {rules} a.c --whole-program"))["relations"][rules].take();
        let fitting =
            rows.as_array().unwrap().iter().map(|row| row.as_array().unwrap()).filter(|row| fits(row));
        fitting.map(|row| row.last().unwrap().as_str().unwrap()).collect::<String>()
    };
    assert_eq!(targets("andersen", &|row| row[0] == "main::x" || row[0] == "main::w"), "abab");
    assert_eq!(targets("context_sensitive", &|row| row[0] == "main::x" || row[0] == "main::y"), "ab");
    assert_eq!(targets("flow_sensitive", &|row| row[1] == 5 && row[2] == "main::z"), "a");
    assert_eq!(targets("flow_sensitive", &|row| row[1] == 7 && row[2] == "main::w"), "b");
}

/// What a run sees in a variable, each form must have claimed.
#[test]
fn the_points_to_rules_hold_on_real_runs() {
    for seed in 1..=4 {
        let folder = Folder::with_source(&crate::campaign::program::generate(seed));
        let native = folder.json("points-to a.c --whole-program");
        for (rules, result) in
            [("flow_sensitive", "flow_pts(q, l)"), ("context_sensitive", "context_pts(_, q, l)")]
        {
            let query = format!(
                ".include \"{rules}\" .decl r(v: symbol, o: symbol) .output r r(v, o) :- assigned(_, v, q), {result}, place(l, o, _, _)."
            );
            folder.write("a.dl", query + "r(\"\", o) :- escaped(o).");
            let (rows, mut claims) =
                (folder.json("query a.dl a.c --whole-program")["relations"]["r"].take(), json!({}));
            let plain =
                |name: &serde_json::Value| name.as_str().unwrap().split('#').next().unwrap().to_owned();
            let mut escaped = Vec::new();
            for [variable, object] in
                rows.as_array().unwrap().iter().map(|row| [plain(&row[0]), plain(&row[1])])
            {
                if variable.is_empty() {
                    escaped.push(object);
                } else if native["points_to"].get(&variable).is_some() {
                    let mut targets = claims[&variable].as_array().cloned().unwrap_or_default();
                    targets.push(if object == "external" { object } else { object + "+?" }.into());
                    claims[&variable] = targets.into();
                }
            }
            folder.write("claims.json", json!({"points_to": claims, "escaped": escaped}).to_string());
            assert_ne!(folder.holds("a.c --whole-program --claims claims.json")["facts_checked"], 0);
        }
    }
}

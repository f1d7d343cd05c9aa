//! What each command prints, in each format.

use insta::assert_snapshot;
use serde_json::json;

use crate::support::{Folder, GRAPHS, REPORTS, svg_text};

/// The layout is fixed, so that offsets and instructions do not depend on the host.
fn with_modules() -> Folder {
    let folder = Folder::new();
    let source = folder.copy("tests/fixtures/jobs.c");
    let clang = format!("--target=x86_64-linux-gnu -fno-discard-value-names -S -emit-llvm {source}");
    folder.llvm("clang", &format!("{clang} -g -o jobs.ll")).ok();
    folder.llvm("clang", &format!("{clang} -o bare.ll")).ok();
    folder
}

fn transcript(folder: &Folder, commands: &[&str], arguments: &str) -> String {
    let show = |command| format!("$ {command}\n{}\n", folder.irflow(&format!("{command} {arguments}")).ok());
    commands.iter().map(show).collect()
}

#[test]
fn text_in_source_terms() {
    assert_snapshot!(transcript(&with_modules(), &REPORTS, "jobs.ll --whole-program"));
}

#[test]
fn text_without_debug_information() {
    assert_snapshot!(transcript(&with_modules(), &REPORTS, "bare.ll --whole-program"));
}

#[test]
fn dot() {
    assert_snapshot!(transcript(
        &with_modules(),
        &GRAPHS,
        "jobs.ll --whole-program --function finish --format dot"
    ));
}

#[test]
fn svg_is_well_formed_and_has_the_names() {
    let folder = with_modules();
    for command in GRAPHS {
        let svg = folder.irflow(&format!("{command} jobs.ll --format svg")).ok();
        assert!(svg_text(&svg).contains("finish"), "{svg}");
    }
}

#[test]
fn an_empty_graph_is_drawn_and_a_huge_one_is_refused() {
    let folder = Folder::new();
    for command in GRAPHS {
        svg_text(&folder.pipe(b"declare void @f()", &format!("{command} - --format svg")).ok());
    }
    folder.write(
        "many.ll",
        (0..2000).map(|n| format!("define void @f{n}() {{ ret void }}\n")).collect::<String>(),
    );
    folder.irflow("cfg many.ll --format svg").refused(&["too many", "--format dot"]);
    folder.irflow("cfg many.ll --format dot").ok();
}

#[test]
fn what_is_no_graph_is_not_drawn() {
    let folder = with_modules();
    for command in REPORTS.iter().filter(|command| !GRAPHS.contains(command)) {
        folder.irflow(&format!("{command} jobs.ll --format dot")).refused(&["no graph"]);
    }
}

#[test]
fn analyze_json() {
    let report = with_modules().json("analyze jobs.ll --whole-program");
    assert_eq!([&report["functions"], &report["indirect_calls"], &report["indirect_call_edges"]], [4, 1, 2]);
    assert!(report["instructions"].as_u64() > Some(20) && report["objects"].as_u64() > Some(3), "{report}");
}

#[test]
fn points_to_json_names_globals_locals_fields_and_the_heap() {
    let facts = &with_modules().json("points-to jobs.ll --whole-program")["points_to"];
    assert_eq!(facts["current"], json!(["main::job"]));
    assert_eq!(facts["finish::job"], json!(["main::job"]));
    assert_eq!(facts["main::job.output"], json!(["heap@jobs.c:17"]));
    assert_eq!(facts["main::job.done"], json!(["cancel", "finish"]));
}

#[test]
fn points_to_json_falls_back_on_offsets() {
    let facts = &with_modules().json("points-to bare.ll --whole-program")["points_to"];
    let field = facts.as_object().unwrap().iter().find(|(name, _)| name.ends_with("job+16"));
    assert_eq!(field.map(|(_, targets)| targets), Some(&json!(["cancel", "finish"])), "{facts}");
}

#[test]
fn an_open_module_shares_its_exports_with_external() {
    let facts = &with_modules().json("points-to jobs.ll")["points_to"];
    assert_eq!(facts["current"], json!(["external", "main::job"]));
}

#[test]
fn callgraph_json() {
    let report = with_modules().json("callgraph jobs.ll --whole-program");
    let calls = report["calls"].as_array().unwrap().iter();
    let calls: Vec<_> =
        calls.map(|call| json!([call["caller"], call["indirect"], call["callees"]])).collect();
    assert!(calls.contains(&json!(["main", false, ["malloc"]])), "{report}");
    assert!(calls.contains(&json!(["main", true, ["cancel", "finish"]])), "{report}");
}

#[test]
fn dataflow_json_at_a_line() {
    let report = Folder::with_samples().json("dataflow constants constants.c --at 6");
    assert_eq!([&report["before"]["width"], &report["after"]["width"]], ["2", "10"]);
    assert_eq!(report["before"]["argc"], "top");
}

#[test]
fn cxx_names_are_demangled() {
    let folder = Folder::new();
    let source = folder.copy("tests/fixtures/lifting/classes.cpp");
    let text = folder.irflow(&format!("callgraph {source} --function shapes::measure")).ok();
    assert!(text.contains("shapes::Square::area") && !text.contains("_ZN"), "{text}");
}

#[test]
fn the_same_bytes_on_any_number_of_threads() {
    let folder = Folder::new();
    let sources = ["classes.cpp", "portable.c"].map(|it| folder.copy(format!("tests/fixtures/lifting/{it}")));
    folder.llvm("clang", &format!("-g -c -emit-llvm {}", sources[0])).ok();
    folder.llvm("clang", &format!("-g -c -emit-llvm -Dmain=other {}", sources[1])).ok();
    for command in REPORTS.into_iter().chain(["opt", "opt -o out.ll --remarks -"]) {
        let run =
            |jobs| folder.irflow(&format!("{command} classes.bc portable.bc --format json -j {jobs}")).ok();
        let first = run(1);
        assert!([2, 7].into_iter().all(|jobs| run(jobs) == first), "{command}");
    }
}

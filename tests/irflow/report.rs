//! `irflow report` as a command. `tests/page` drives the page itself.

use crate::support::{Folder, check_each};

#[test]
fn the_page_is_the_same_whatever_the_threads_and_names_no_other_file() {
    let folder = Folder::with_samples();
    let [one, two] = [1, 2].map(|jobs| {
        folder.irflow(&format!("report table.c --context 1 --flow-sensitive -j {jobs} -o -")).ok()
    });
    assert!(one == two && one.contains("id=\"function-0\"") && !one.contains(" src="));
}

#[test]
fn a_missing_source_is_noted() {
    let folder = Folder::with_samples();
    folder.llvm("clang", "-g -c -emit-llvm list.c").ok();
    std::fs::remove_file(folder.path("list.c")).unwrap();
    let run = folder.irflow("report list.bc -o a.html");
    assert!(
        run.code == Some(0) && run.stderr.contains("no source for") && folder.path("a.html").exists(),
        "{run:?}"
    );
}

#[test]
fn odd_programs_get_a_page() {
    check_each("tests/programs/runs", &["c", "cpp"], |folder, program| {
        folder.copy("tests/programs/cases.h");
        assert!(folder.irflow(&format!("report {program} --cflags -O1 -o -")).ok().ends_with("</html>\n"));
    });
}

#[test]
fn a_long_row_of_ifs_is_laid_out() {
    let folder = Folder::with_source(&format!(
        "int g; void f(int n) {{ while (n--) {{ {} }} }}",
        "if (g) g++; else g--;".repeat(45)
    ));
    assert!(folder.irflow("report a.c -o -").ok().ends_with("</html>\n"));
    assert_eq!(
        crate::support::svg_text(&folder.irflow("cfg a.c --format svg").ok()).matches("add nsw").count(),
        91
    );
}

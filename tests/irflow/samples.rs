//! The programs of `c-samples`.

use std::fs;

use crate::support::{check_each, project};

fn tour() -> String {
    fs::read_to_string(project("c-samples/README.md")).unwrap()
}

#[test]
fn each_sample_is_in_the_tour_and_runs_alike_when_rewritten() {
    check_each("c-samples", &["c"], |folder, sample| {
        assert!(tour().lines().any(|line| line.starts_with("$ scripts/run ") && line.contains(sample)));
        folder.irflow(&format!("opt {sample} --whole-program -o out.bc")).ok();
        assert_eq!(folder.execute("out.bc").ok(), folder.execute(sample).ok());
    });
}

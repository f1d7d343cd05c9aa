//! The tour in `c-samples` says what irflow really prints.

use std::fs;

use crate::support::{Folder, check_each, files, project};

fn tour() -> String {
    fs::read_to_string(project("c-samples/README.md")).unwrap()
}

#[test]
fn each_command_prints_what_the_tour_shows() {
    let folder = Folder::new();
    for sample in files("c-samples") {
        let name = sample.file_name().unwrap().to_str().unwrap();
        folder.write(&format!("c-samples/{name}"), fs::read(&sample).unwrap());
    }
    for example in tour().split("\n$ scripts/run ").skip(1) {
        let (arguments, rest) = example.split_once('\n').unwrap();
        let shown = rest.split("```").next().unwrap();
        assert_eq!(folder.irflow(arguments).ok().trim_end(), shown.trim_end(), "{arguments}");
    }
}

#[test]
fn each_sample_is_in_the_tour_and_runs_alike_when_rewritten() {
    check_each("c-samples", &["c"], |folder, sample| {
        assert!(tour().lines().any(|line| line.starts_with("$ scripts/run ") && line.contains(sample)));
        folder.irflow(&format!("opt {sample} --whole-program -o out.bc")).ok();
        assert_eq!(folder.execute("out.bc").ok(), folder.execute(sample).ok());
    });
}

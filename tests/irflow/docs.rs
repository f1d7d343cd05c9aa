//! The commands in the docs and in `--help` run, and print what is shown. `recipes.rs` has those of builds.

use std::fs;

use crate::support::{Folder, files, project};

/// Commands run among the samples, or name files from the project's root.
fn folder() -> Folder {
    let folder = Folder::with_samples();
    for name in ["c-samples", "tests"] {
        std::os::unix::fs::symlink(project(name), folder.path(name)).unwrap();
    }
    folder
}

fn pages() -> Vec<String> {
    let all = files("docs").into_iter().chain(["README.md", "c-samples/README.md"].map(project));
    let chosen = all.filter(|it| it.extension().is_some_and(|it| it == "md") && !it.ends_with("builds.md"));
    chosen.map(|page| fs::read_to_string(page).unwrap().replace("\\\n", "")).collect()
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split(&format!("```{language}")).skip(1).map(|block| block.split_once("```").unwrap().0).collect()
}

fn arguments(command: &str) -> Option<&str> {
    command.strip_prefix("irflow ").or(command.strip_prefix("scripts/run "))
}

#[test]
fn each_transcript_is_what_irflow_prints() {
    let mut count = 0;
    for page in pages() {
        let folder = folder();
        for example in blocks(&page, "console").iter().flat_map(|block| block.split("\n$ ").skip(1)) {
            let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
            match command.strip_prefix("cat ") {
                Some(file) => folder.write(file, shown),
                None => {
                    let run = folder.irflow(arguments(command).unwrap());
                    assert!(
                        run.code < Some(2) && run.stdout.trim_end() == shown.trim_end(),
                        "{run:#?}\n{}",
                        run.stdout
                    );
                    count += 1;
                }
            }
        }
    }
    assert!(count > 12);
}

#[test]
fn each_command_in_the_docs_succeeds() {
    let (folder, pages) = (folder(), pages());
    let commands: Vec<_> =
        pages.iter().flat_map(|page| blocks(page, "sh")).flat_map(str::lines).filter_map(arguments).collect();
    assert!(commands.len() > 8);
    commands.into_iter().for_each(|command| drop(folder.irflow(command).ok()));
}

#[test]
fn each_command_has_an_example_that_succeeds() {
    let (folder, help) = (folder(), Folder::new().irflow("--help").ok());
    let listed = help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let commands = listed
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|it| !["", "help"].contains(it));
    for command in commands {
        let help = folder.irflow(&format!("help {command}")).ok();
        let examples = help.split_once("Example").unwrap_or_else(|| panic!("{command} has no example")).1;
        // The others need a shell or a project, or install something.
        let plain = examples
            .lines()
            .filter_map(|line| arguments(line.trim()))
            .filter(|it| !it.contains(['>', '|', '$']));
        plain
            .filter(|it| !it.starts_with("install-plugin"))
            .for_each(|example| drop(folder.irflow(example).ok()));
    }
}

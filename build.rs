//! Compiles the C++ shim against the LLVM that llvm-sys found.

use std::process::Command;

fn main() {
    let config = std::env::var("DEP_LLVM_22_CONFIG_PATH").expect(
        "LLVM 22 was not found: install llvm-22-dev, or set LLVM_SYS_221_PREFIX to where it is installed",
    );
    let ask = |question: &str| {
        let output = Command::new(&config).arg(question).output().expect("llvm-config runs");
        String::from_utf8_lossy(&output.stdout).trim().to_owned()
    };

    let mut build = cc::Build::new();
    build.cpp(true).debug(false).flag("-isystem").flag(ask("--includedir"));
    for flag in ask("--cxxflags").split_whitespace().filter(|flag| !flag.starts_with("-I")) {
        build.flag(flag);
    }
    for part in ["module", "values", "debug", "edit", "instrument"] {
        build.file(format!("src/llvm/shim/{part}.cpp"));
    }
    build.compile("irflow_shim");

    println!("cargo:rerun-if-changed=src/llvm/shim");
    println!("cargo:rustc-env=IRFLOW_LLVM_BINDIR={}", ask("--bindir"));
}

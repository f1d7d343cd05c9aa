//! Compiles the C++ shim against the LLVM that llvm-sys found, and the runtime of `irflow check`.

use std::process::Command;

fn main() {
    compile_shim();
    compile_runtime();
}

/// irflow carries the object file inside itself. It is empty where `check` cannot work.
fn compile_runtime() {
    let object = std::path::Path::new(&std::env::var("OUT_DIR").expect("cargo sets it")).join("runtime.o");
    let mut bytes = Vec::new();
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        let mut build = cc::Build::new();
        build.opt_level(2).debug(false).file("src/check/runtime/runtime.c");
        // The program may define memset and its like, and the runtime must not end up in them.
        build.flags(["-fno-builtin", "-fno-stack-protector", "-fno-lto", "-ftls-model=initial-exec"]);
        bytes = std::fs::read(&build.compile_intermediates()[0]).expect("the compiler wrote it");
    }
    std::fs::write(object, bytes).expect("the build folder is writable");
    println!("cargo:rerun-if-changed=src/check/runtime");
}

fn compile_shim() {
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
    for part in ["module", "values", "debug", "edit", "instrument", "plugin"] {
        build.file(format!("src/llvm/shim/{part}.cpp"));
    }
    build.compile("irflow_shim");

    println!("cargo:rerun-if-changed=src/llvm/shim");
    println!("cargo:rustc-env=IRFLOW_LLVM_BINDIR={}", ask("--bindir"));
}

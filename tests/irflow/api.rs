//! The public Rust API.

use irflow::{Encoding, Error, Module, Options};

use crate::support::Folder;

const MAIN: &str = "
    @x = global i32 0
    @p = global ptr @x
    @action = global ptr @act
    declare void @act()
    define i32 @main() {
      %callee = load ptr, ptr @action
      call void %callee()
      %sum = add i32 1, 2
      ret i32 %sum
    }";
const ACT: &str = "define void @act() { ret void }";

fn module() -> Module {
    Module::parse("main.ll", MAIN.as_bytes()).unwrap().link("act.ll", ACT.as_bytes()).unwrap()
}

fn whole() -> Options {
    Options::default().whole_program(true)
}

#[test]
fn points_to_is_open_by_default() {
    assert_eq!(module().points_to(&Options::default())["p"], ["external", "x"]);
    assert_eq!(module().points_to(&whole())["p"], ["x"]);
}

#[test]
fn calls_are_resolved_across_linked_modules() {
    let [call] = &module().calls(&whole())[..] else { panic!("there is one call") };
    assert_eq!((&*call.caller, call.indirect, &call.position), ("main", true, &None));
    assert_eq!(call.callees, ["act"]);
}

#[test]
fn optimize_rewrites_and_says_what_it_did() {
    let mut module = module();
    let remarks = module.optimize(&whole());
    let remark = remarks.iter().find(|remark| remark.pass == "constants").unwrap();
    assert_eq!((&*remark.pass, &*remark.function), ("constants", "main"));
    assert_eq!(remark.to_string(), format!("main: {} [constants]", remark.reason));
    assert!(String::from_utf8(module.to_bytes(Encoding::Text).unwrap()).unwrap().contains("ret i32 3"));
    assert_eq!(module.optimize(&whole()), []);
}

#[test]
fn both_encodings_read_back() {
    for encoding in [Encoding::Text, Encoding::Bitcode] {
        let again = Module::parse("again", &module().to_bytes(encoding).unwrap()).unwrap();
        assert_eq!(again.points_to(&whole()), module().points_to(&whole()));
    }
}

#[test]
fn models_apply() {
    let text = "@p = internal global ptr null
        declare ptr @pool_get(i64)
        define void @f() {
          %block = call ptr @pool_get(i64 4)
          store ptr %block, ptr @p
          ret void
        }";
    let module = Module::parse("pool.ll", text.as_bytes()).unwrap();
    let options =
        Options::default().models("pool.models", b"irflow-models 1\npool_get(_): returns new").unwrap();
    assert_eq!(module.points_to(&Options::default())["p"], ["external"]);
    assert!(matches!(&module.points_to(&options)["p"][..], [only] if only.starts_with("heap@")));
}

#[test]
fn errors_name_the_input() {
    for error in [
        Module::parse("culprit", b"").err(),
        Module::parse("culprit", b"BC\xC0\xDE").err(),
        Module::parse("culprit", b"define void @f() {\n%a = add i8 %a, 1\nret void\n}").err(),
        module().link("culprit", ACT.as_bytes()).err(),
        Options::default().models("culprit", b"nonsense").err(),
    ] {
        assert!(matches!(&error, Some(Error::Input { name, .. }) if name == "culprit"), "{error:?}");
    }
}

#[test]
fn the_library_and_the_command_agree() {
    let folder = Folder::with_samples();
    folder.llvm("clang", "-g -c -emit-llvm list.c").ok();
    let mut module = Module::parse("list.bc", &folder.bytes("list.bc")).unwrap();
    let report = |command, key: &str| folder.json(&format!("{command} list.bc --whole-program"))[key].take();
    assert_eq!(serde_json::json!(module.points_to(&whole())), report("points-to", "points_to"));
    assert_eq!(serde_json::json!(module.calls(&whole())), report("callgraph", "calls"));
    assert_eq!(serde_json::json!(module.optimize(&whole())), report("opt -o out.ll --remarks -", "remarks"));
}

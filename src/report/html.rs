//! Puts the page's files and its data into one file.

use std::fmt::Write;

use base64::Engine;
use serde::Serialize;

/// Each comes after those that it imports.
const SCRIPTS: [&str; 10] = [
    include_str!("page/dom.js"),
    include_str!("page/data.js"),
    include_str!("page/drawing.js"),
    include_str!("page/code.js"),
    include_str!("page/facts.js"),
    include_str!("page/pointers.js"),
    include_str!("page/calls.js"),
    include_str!("page/function.js"),
    include_str!("page/overview.js"),
    include_str!("page/main.js"),
];

/// As Base64, no text of the program can be taken for markup.
pub fn pack(data: &impl Serialize) -> String {
    let json = serde_json::to_vec(data).expect("the data has only strings as keys");
    base64::engine::general_purpose::STANDARD.encode(miniz_oxide::deflate::compress_to_vec_zlib(&json, 6))
}

/// A chunk's id is the name of its list and its index there.
pub fn page(lists: [(&str, Vec<String>); 3]) -> String {
    let mut data = String::new();
    for (name, chunks) in lists {
        for (index, chunk) in chunks.iter().enumerate() {
            _ = writeln!(data, r#"<script type="text/plain" id="{name}-{index}">{chunk}</script>"#);
        }
    }
    // A file cannot import from itself, so the modules become one.
    let lines = SCRIPTS.iter().flat_map(|script| script.lines()).filter(|line| !line.starts_with("import "));
    let script: String =
        lines.flat_map(|line| [line.strip_prefix("export ").unwrap_or(line), "\n"]).collect();
    let frame = include_str!("page/index.html").replace("/* style */", include_str!("page/style.css"));
    frame.replace("/* script */", &script).replace("<!-- data -->", &data)
}

//! The four kinds of change. A mutant need not be valid, since dominance is not looked at.

use std::collections::HashMap;

type Change = fn(&mut Seen, &str) -> Option<String>;

const KINDS: [(&str, Change); 4] = [
    ("store-dropped", drop_store),
    ("stale-load", reuse_load),
    ("phi-swapped", swap_arms),
    ("constant-changed", change_constant),
];

/// What has been read of the current function.
#[derive(Default)]
struct Seen {
    /// Each address and load, spelled without the names of its operands.
    spellings: HashMap<String, String>,
    /// For a spelling of a load: its last result, and the writes before that.
    loads: HashMap<String, (String, usize)>,
    writes: usize,
}

pub fn ends_block(line: &str) -> bool {
    ["  br ", "  ret ", "  switch ", "  indirectbr ", "  unreachable"].iter().any(|it| line.starts_with(it))
}

/// The kinds take turns, and no two numbers give the same mutant. `runs` gets the last line of a block.
pub fn mutant(module: &str, number: usize, runs: impl Fn(usize) -> bool) -> Option<String> {
    let ((kind, change), mut lines) = (KINDS[number % KINDS.len()], module.lines().collect::<Vec<_>>());
    let (mut all, mut block, mut seen, mut function) = (Vec::new(), Vec::new(), Seen::default(), "");
    for (index, line) in lines.iter().enumerate() {
        if line.starts_with("define ") {
            (seen, function) = (Seen::default(), line.split_once('@')?.1.split_once('(')?.0);
        } else if ends_block(line) {
            all.extend(block.drain(..).filter(|_| runs(index)));
        } else if line.starts_with("  ") {
            block.extend(change(&mut seen, line).map(|changed| (index, function, changed)));
        }
    }
    all.sort_by_key(|&(index, ..)| (index as u32).wrapping_mul(0x9e37_79b9));
    let (index, function, changed) = all.get(number / KINDS.len())?;
    lines[*index] = changed;
    Some(format!("; {kind} {function}\n{}\n", lines.join("\n")))
}

fn drop_store(_: &mut Seen, line: &str) -> Option<String> {
    line.starts_with("  store ").then(String::new)
}

/// Takes the last load from the same address, if anything was written since.
fn reuse_load(seen: &mut Seen, line: &str) -> Option<String> {
    seen.writes += usize::from(line.starts_with("  store ") || line.contains(" call "));
    let (name, made) = line.trim().split_once(" = ")?;
    let words = made.split(", align ").next()?.split([' ', ',']);
    let spelling: String = words.map(|word| seen.spellings.get(word).map_or(word, String::as_str)).collect();
    if (made.starts_with("getelementptr ") || made.starts_with("load ")) && spelling.len() < 400 {
        seen.spellings.insert(name.into(), format!("({spelling})"));
    }
    let ty = made.strip_prefix("load ")?.split_once(", ptr")?.0;
    let (earlier, writes) = seen.loads.insert(spelling, (name.into(), seen.writes))?;
    (writes < seen.writes).then(|| format!("  {name} = bitcast {ty} {earlier} to {ty}"))
}

fn swap_arms(_: &mut Seen, line: &str) -> Option<String> {
    let mut parts: Vec<&str> = line.split("[ ").collect();
    let [(a, from_a), (b, from_b)] = [parts.get(1)?.rsplit_once(", %")?, parts.get(2)?.rsplit_once(", %")?];
    let swapped = [format!("{b}, %{from_a}"), format!("{a}, %{from_b}")];
    parts.splice(1..3, swapped.iter().map(String::as_str));
    (line.contains(" = phi ") && a != b).then(|| parts.join("[ "))
}

fn change_constant(_: &mut Seen, line: &str) -> Option<String> {
    let opcode = line.split_once(" = ").map_or(line.trim(), |it| it.1).split(' ').next()?;
    ["store", "add", "sub", "mul", "and", "or", "shl", "lshr", "icmp", "phi"]
        .contains(&opcode)
        .then_some(())?;
    let (code, rest) = line.split_at(line.find(", align ").unwrap_or(line.len()));
    let mut words: Vec<&str> = code.split(' ').collect();
    let number = |word: &str| word.trim_end_matches(',').parse::<i64>().ok();
    let (index, old) = words.iter().enumerate().find_map(|(index, word)| Some((index, number(word)?)))?;
    let new = words[index].replace(&old.to_string(), &(old ^ 1).to_string());
    words[index] = &new;
    Some(words.join(" ") + rest)
}

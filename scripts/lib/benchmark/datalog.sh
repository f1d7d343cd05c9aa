# shellcheck shell=bash
# `irflow query` beside the same rules compiled with the ascent crate, and the taint rules.
# shellcheck disable=SC2154 # scripts/benchmark sets the variables.

write_closure() {
    cat >"$scratch/closure.dl" <<'RULES'
.decl edge, path(from: symbol, to: symbol)
.input edge
.printsize path
path(x, y) :- edge(x, y).
path(x, z) :- path(x, y), edge(y, z).
RULES
    mkdir "$scratch/chain" "$scratch/mesh"
    awk 'BEGIN { for (n = 1; n < 2829; n++) print n "\t" n + 1 }' >"$scratch/chain/edge.facts"
    awk 'BEGIN { for (n = 0; n < 2000; n++) for (k = 1; k <= 4; k++) print n "\t" (n * (6 * k - 5) + k) % 2000 }' >"$scratch/mesh/edge.facts"
}

# beside_ascent TITLE RULES FOLDER
beside_ascent() {
    local baseline=$root/target/ascent/release/ascent-baseline ours theirs
    ours=$("$irflow" query "$scratch/$2.dl" --facts "$scratch/$3" | sed 's/.*: \([0-9]*\) rows/\1/')
    theirs=$("$baseline" "$2" "$scratch/$3")
    [[ $ours == "$theirs" ]] || die "$1: irflow finds $ours rows, and ascent $theirs"
    {
        measure "$runs" "$irflow" query "$scratch/$2.dl" --facts "$scratch/$3"
        measure "$runs" "$baseline" "$2" "$scratch/$3"
    } | awk -v title="$1" -v rows="$ours" '{ printf "| %s | %d | %.3f | %.0f | %.3f | %.0f | %.2f× |\n", title, rows, $1, $2, $3, $4, $1 / $3 }'
}

compare_datalog() {
    cargo build --quiet --locked --release --manifest-path "$root/scripts/ascent/Cargo.toml" --target-dir "$root/target/ascent"
    write_closure
    printf '.include "andersen"\n.printsize pts\n' >"$scratch/andersen.dl"
    "$irflow" facts -q --whole-program "$corpus/bzip2.ssa.bc" -o "$scratch/bzip2"
    row Rules Rows 'irflow (s)' 'irflow (MiB)' 'ascent (s)' 'ascent (MiB)' 'Times ascent'
    row --- ---: ---: ---: ---: ---: ---:
    beside_ascent 'Closure of a chain' closure chain
    beside_ascent 'Closure of a mesh' closure mesh
    beside_ascent 'Andersen on bzip2' andersen bzip2
    echo
    measure "$runs" "$irflow" query taint --whole-program "$corpus/sqlite.O0.bc" |
        awk '{ printf "The taint rules on sqlite.O0.bc take %.1f s and %.0f MiB.\n", $1, $2 }'
}

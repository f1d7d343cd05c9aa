# shellcheck shell=bash
# What the scripts that work on the corpus share: their arguments, its sources, and building it.
#
# Usage: source scripts/lib/corpus.sh; select_corpus LLVM_VERSION [DIR] [PROGRAM...]
# shellcheck source=scripts/lib/scratch.sh
source "$(dirname "${BASH_SOURCE[0]}")/scratch.sh"

all_programs=(zlib bzip2 lua zstd sqlite)

is_program() { [[ $1 != *' '* && " ${all_programs[*]} " == *" $1 "* ]]; }

# select_corpus LLVM_VERSION [DIR] [PROGRAM...]: sets $corpus_llvm, $corpus and $programs.
select_corpus() {
    local name
    corpus_llvm=$1 corpus=$root/target/corpus-$1
    shift
    reject_options "$@"
    if [[ $# -gt 0 ]] && ! is_program "$1"; then
        corpus=$1
        [[ $corpus == /* ]] || corpus=$PWD/$corpus
        shift
    fi
    [[ $# -gt 0 ]] || set -- "${all_programs[@]}"
    for name; do
        is_program "$name" || die "no program is named $name; choose from: ${all_programs[*]}"
    done
    programs=("$@")
}

# Builds those of the selected programs that the corpus lacks. NAME.out is the last file written.
require_corpus() {
    local name
    for name in "${programs[@]}"; do
        [[ -f $corpus/$name.out ]] || LLVM=$corpus_llvm "$root/scripts/corpus" "$corpus" "$name"
    done
}

write_manifest() {
    cat <<'TOML'
[package]
name = "corpus"
edition = "2021"
[lib]
path = "unused.rs"
[workspace]
[dependencies]
bzip2-sys = "=0.1.13"
libsqlite3-sys = { version = "=0.41.0", default-features = false }
libz-sys = "=1.1.33"
lua-src = "=551.1.1"
zstd-sys = { version = "=2.2.0", default-features = false }
TOML
}

require_sources() (
    [[ ! -d $corpus/sources/vendor ]] || return 0
    mkdir -p "$corpus/sources"
    cd "$corpus/sources"
    write_manifest >Cargo.toml
    cargo vendor --quiet --respect-source-config partial >/dev/null || die "cannot fetch the sources"
    mv partial vendor
)

# describe PROGRAM: sets its source folder $dir, its $files and its $flags.
# shellcheck disable=SC2034 # Read by the scripts that source this file.
describe() {
    local vendor=$corpus/sources/vendor
    case $1 in
    zlib)
        dir=$vendor/libz-sys/src/zlib flags=(-DHAVE_UNISTD_H)
        files=("$dir"/*.c)
        ;;
    bzip2)
        dir=$vendor/bzip2-sys/bzip2-1.0.8 flags=()
        files=("$dir"/{blocksort,bzlib,compress,crctable,decompress,huffman,randtable}.c)
        ;;
    lua)
        dir=$vendor/lua-src/lua-5.4.9 flags=(-DLUA_USE_POSIX '-Dluai_makeseed(L)=1')
        files=("$dir"/*.c)
        ;;
    zstd)
        dir=$vendor/zstd-sys/zstd/lib flags=(-DZSTD_DISABLE_ASM -DZSTD_TRACE=0 -DDYNAMIC_BMI2=0)
        files=("$dir"/{common,compress,decompress}/*.c)
        ;;
    sqlite)
        dir=$vendor/libsqlite3-sys/sqlite3 flags=(-DSQLITE_OMIT_LOAD_EXTENSION)
        files=("$dir"/sqlite3.c)
        ;;
    esac
}

count_loads() {
    "$(llvm_tool "$llvm_version" llvm-dis)" "$1" -o "$scratch/module.ll" &&
        awk '/^ +%("[^"]*"|[^ ]+) = load / { loads++ } END { print loads + 0 }' "$scratch/module.ll"
}

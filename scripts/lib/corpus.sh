# shellcheck shell=bash
# What the scripts that work on the corpus share: their arguments, and building it.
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

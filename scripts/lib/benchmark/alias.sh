# shellcheck shell=bash
# Precision: alias answers beside LLVM's own, and the edges of indirect calls.
# shellcheck disable=SC2154 # scripts/benchmark sets the variables.

compare_alias() {
    local name
    for name in "${programs[@]}"; do
        printf %s "$name"
        print_fields 'pairs|may' alias --stats "$corpus/$name.ssa.bc"
        print_llvm_answers "$corpus/$name.ssa.bc"
        print_fields indirect_call_edges analyze "$corpus/$name.ssa.bc"
        echo
    done >"$scratch/results"
    print_alias <"$scratch/results"
}

# print_fields PATTERN ARGUMENT...: runs irflow, and prints the top-level numbers whose names match.
print_fields() {
    "$irflow" "${@:2}" --whole-program --format json "${options[@]}" |
        awk -v field="^  \"($1)\":" '$0 ~ field { printf " %.0f", $2 }'
}

# Prints the number of queries, and of those answered "may".
print_llvm_answers() {
    "$(llvm_tool "$llvm_version" opt)" -passes=aa-eval -disable-output "$1" 2>&1 |
        awk '/Total Alias Queries|may alias responses/ { printf " %s", $1 }'
}

print_alias() {
    row Program Pairs 'irflow: may' 'LLVM: may' Ratio 'Indirect call edges'
    row --- ---: ---: ---: ---: ---:
    awk '
        $2 != $4 { printf "%s: irflow asked about %s pairs, but LLVM about %s\n", $1, $2, $4 >"/dev/stderr" }
        { printf "| %s | %s | %s | %s | %.3f | %s |\n", $1, $2, $3, $5, $3 / $5, $6; sum += log($3 / $5) }
        END { printf "| Geometric mean | | | | %.3f | |\n", exp(sum / NR) }'
    printf '\nRatios are irflow over LLVM, so less is better.\n'
}

# shellcheck shell=bash
# The validator: how many changed functions it proves for each pass, and its time beside `irflow opt`.
# shellcheck disable=SC2154 # scripts/benchmark sets the variables.

# validate_pass PROGRAM PASS: prints the functions proved and changed, and leaves the result in $scratch/after.bc.
validate_pass() {
    local module=$corpus/$1.ssa.bc
    if [[ $2 == irflow ]]; then
        "$irflow" opt -q --whole-program "$module" -o "$scratch/after.bc"
    else
        "$(llvm_tool "$llvm_version" opt)" -passes="$2" "$module" -o "$scratch/after.bc"
    fi
    { "$irflow" validate -q --whole-program "$module" "$scratch/after.bc" || [[ $? == 3 ]]; } |
        sed -n 's/.*: proved \([0-9]*\) of \([0-9]*\) changed.*/\1 \2/p'
}

compare_validate() {
    local name pass module
    row Pass "${programs[@]}" Proved
    row --- "${programs[@]/*/---:}" ---:
    for pass in irflow 'early-cse<memssa>' sccp dse gvn; do
        for name in "${programs[@]}"; do validate_pass "$name" "$pass"; done | awk -v pass="$pass" '
            { cells = cells " " $1 " of " $2 " |"; proved += $1; changed += $2 }
            END { printf "| `%s` |%s %.1f%% |\n", pass, cells, changed ? 100 * proved / changed : 100 }'
    done
    echo
    row Program 'irflow opt (s)' 'validate (s)' 'Times opt'
    row --- ---: ---: ---:
    for name in "${programs[@]}"; do
        module=$corpus/$name.ssa.bc
        printf %s "$name"
        measure "$runs" "$irflow" opt --whole-program "$module" -o "$scratch/after.bc"
        # shellcheck disable=SC2016 # The inner shell expands them.
        measure "$runs" sh -c '"$0" "$@" || [ $? = 3 ]' "$irflow" validate --whole-program "$module" "$scratch/after.bc"
        echo
    done | awk '{ printf "| %s | %.2f | %.2f | %.1f× |\n", $1, $2, $4, $4 / $2 }'
}

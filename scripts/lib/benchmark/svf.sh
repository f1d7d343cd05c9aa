# shellcheck shell=bash
# Points-to beside SVF: Andersen's analysis, and the flow-sensitive one.
# shellcheck disable=SC2154 # scripts/benchmark sets the variables.

svf_limit=240

compare_analyze() { compare_with_svf -ander 0; }

compare_flow_sensitive() { compare_with_svf -vfspta "$svf_limit" --flow-sensitive; }

# compare_with_svf SVF_ANALYSIS SECONDS [OPTION...]: SVF is stopped after SECONDS, unless that is 0.
compare_with_svf() {
    local name
    if $with_svf; then "$root/scripts/svf" --install; fi
    for name in "${programs[@]}"; do
        note "Timing $name"
        printf %s "$name"
        measure_analyze "$corpus/$name.ssa.bc" "${@:3}" "${options[@]}"
        if $with_svf; then measure_svf "$corpus/$name.ssa.bc" "$1" "$2"; fi
        echo
    done >"$scratch/results"
    if $with_svf; then print_comparison "$2"; else print_irflow_alone; fi <"$scratch/results"
}

# measure_svf MODULE SVF_ANALYSIS SECONDS: being stopped, which timeout reports as 124, is no failure.
measure_svf() {
    measure 1 bash -c 'timeout --foreground "$@" || (($? == 124))' - "$3" "$root/scripts/svf" wpa "$2" -stat=false "$1"
}

# print_comparison SECONDS
print_comparison() {
    row Program 'irflow (s)' 'irflow (MiB)' 'SVF (s)' 'SVF (MiB)' 'Time ratio' 'Memory ratio'
    row --- ---: ---: ---: ---: ---: ---:
    awk -v limit="$1" '
        {
            mark = ""
            if (limit && $4 >= limit) { $4 = limit; mark = "> "; stopped = 1 }
            printf "| %s | %.3f | %.0f | %s%.2f | %.0f | %.1f× | %.1f× |\n", $1, $2, $3, mark, $4, $5, $4 / $2, $5 / $3
            time += log($4 / $2); memory += log($5 / $3)
        }
        END {
            printf "| Geometric mean | | | | | %.1f× | %.1f× |\n", exp(time / NR), exp(memory / NR)
            print "\nRatios are SVF over irflow. SVF: one run."
            if (stopped) printf "A run that was stopped counts as %d s, and as the memory that it had by then.\n", limit
        }'
}

print_irflow_alone() {
    row Program 'irflow (s)' 'irflow (MiB)'
    row --- ---: ---:
    awk '{ printf "| %s | %.3f | %.0f |\n", $1, $2, $3 }'
}

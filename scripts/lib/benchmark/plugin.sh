# shellcheck shell=bash
# What the plugin adds to a compilation.
# shellcheck disable=SC2154 # scripts/benchmark sets the variables.

compare_plugin() {
    local name
    for name in "${programs[@]}"; do measure_plugin "$name"; done >"$scratch/results"
    print_plugin <"$scratch/results"
}

# Prints the pass's own share of a compilation, from the trace that clang wrote.
traced_share() {
    tr '{' '\n' <"$1" | awk -F'"dur":' '
        /"name":"Total irflow"/ { pass = $2 + 0 }
        /"name":"Total ExecuteCompiler"/ { all = $2 + 0 }
        END { print pass / all }'
}

# Prints a line a file: the name, the least CPU seconds without and with the plugin, and the pass's share.
# The two run at once on one core, so that each change in the machine's speed meets both.
measure_plugin() {
    local dir files flags file run plugin compile core without
    note "Timing $1"
    describe "$1"
    read -ra plugin <<<"$("$irflow" flags)"
    [[ ${#plugin[@]} -gt 0 ]] || die "there is no plugin to measure"
    compile=("$(llvm_tool "$llvm_version" clang)" -O2 -w -c -I"$dir" "${flags[@]}" -o /dev/null)
    core=$(taskset -cp $$ | grep -o '[0-9]*$')
    for file in "${files[@]}"; do
        for ((run = 0; run < runs; run++)); do
            cpu_time taskset -c "$core" "${compile[@]}" "$file" >&3 &
            without=$!
            # Bash's `time` counts every child that ends meanwhile, so each has a shell of its own.
            (cpu_time taskset -c "$core" "${compile[@]}" "${plugin[@]}" "$file" >&4)
            wait "$without"
        done 3>"$scratch/without" 4>"$scratch/with"
        "${compile[@]}" "${plugin[@]}" -ftime-trace="$scratch/trace.json" -ftime-trace-granularity=1000000 "$file"
        echo "$1 $(sort -n "$scratch/without" | sed -n 1p) $(sort -n "$scratch/with" | sed -n 1p)" \
            "$(traced_share "$scratch/trace.json")"
    done
}

print_plugin() {
    row Program Files 'clang -O2 (s)' 'With the plugin (s)' Added 'In the pass'
    row --- ---: ---: ---: ---: ---:
    awk '
        function add(name) { files[name]++; without[name] += $2; with[name] += $3; pass[name] += $3 * $4 }
        !files[$1] { names[++count] = $1 }
        { add($1); add("All") }
        END {
            names[++count] = "All"
            for (i = 1; i <= count; i++) {
                name = names[i]
                printf "| %s | %d | %.2f | %.2f | %.1f%% | %.1f%% |\n", name, files[name], without[name], with[name],
                    100 * (with[name] / without[name] - 1), 100 * pass[name] / with[name]
            }
        }'
    echo
    echo "CPU time, the least of $runs for each file. The last column is by -ftime-trace."
}

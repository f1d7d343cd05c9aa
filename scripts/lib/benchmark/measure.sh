# shellcheck shell=bash
# What the modes of scripts/benchmark share: timing a command, and naming the machine.
# shellcheck disable=SC2154 # scripts/benchmark sets the variables.

export LC_NUMERIC=C

# measure_once COMMAND...: prints microseconds and peak KiB. GNU time's own clock is too coarse.
measure_once() {
    local start=${EPOCHREALTIME//[!0-9]/} end
    command time -f %M -o "$scratch/peak" "$@" </dev/null &>"$scratch/log" ||
        die "this command failed: $*" "$(tail "$scratch/log")"
    end=${EPOCHREALTIME//[!0-9]/}
    echo "$((end - start)) $(<"$scratch/peak")"
}

# measure RUNS COMMAND...: prints the median of the seconds and the highest peak in MiB.
measure() {
    local run
    for ((run = 0; run < $1; run++)); do measure_once "${@:2}"; done >"$scratch/runs"
    sort -n "$scratch/runs" | awk '
        { time[NR] = $1; if ($2 > peak) peak = $2 }
        END { printf " %f %f", (time[int((NR + 1) / 2)] + time[int(NR / 2) + 1]) / 2e6, peak / 1024 }'
}

# measure_analyze MODULE [OPTION...]
measure_analyze() { measure "$runs" "$irflow" analyze --whole-program "$@"; }

# cpu_time COMMAND...: prints the user and system seconds, added up.
cpu_time() {
    local TIMEFORMAT='%3U %3S' own=$scratch/$BASHPID
    { time "$@" </dev/null &>"$own.log"; } 2>"$own.cpu" ||
        die "this command failed: $*" "$(tail "$own.log")"
    awk '{ print $1 + $2 }' "$own.cpu"
}

hardware() {
    local processor memory
    processor=$(LC_ALL=C lscpu | sed -n 's/^Model name: *//p' | sed -n 1p)
    memory=$(awk '/^MemTotal/ { printf "%.0f", $2 / 1048576 }' /proc/meminfo)
    echo "$processor, $(nproc) cores, $memory GiB, $(uname -sm)"
}

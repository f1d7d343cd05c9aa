# shellcheck shell=bash
# How time and memory grow with the size of a module, a function and a call chain.
# shellcheck disable=SC2154 # scripts/benchmark sets the variables.

compare_scale() {
    local inputs=(copies-1 copies-10 blocks-50000 blocks-100000 calls-50000 calls-100000) input
    for input in "${inputs[@]}"; do require_scaled "$input"; done
    for input in "${inputs[@]}"; do
        note "Timing $input"
        printf '%s %s' "${input%-*}" "${input#*-}"
        measure_analyze "$corpus/scale/$input.bc" "${options[@]}"
        echo
    done >"$scratch/results"
    print_scale <"$scratch/results"
}

# Each input follows its smaller form.
print_scale() {
    row Input Size Seconds MiB 'Time growth' 'Memory growth'
    row --- ---: ---: ---: ---: ---:
    awk '
        BEGIN { name["copies"] = "Copies of SQLite"; name["blocks"] = "Blocks in a function"; name["calls"] = "Calls in a chain" }
        { printf "| %s | %d | %.3f | %.0f |", name[$1], $2, $3, $4 }
        $1 == kind { printf " %.1f× | %.1f× |\n", $3 / time, $4 / memory }
        $1 != kind { print " | |"; kind = $1; time = $3; memory = $4 }'
}

# require_scaled KIND-SIZE: builds that module in the corpus, unless this file's version of it is there.
require_scaled() {
    local module=$corpus/scale/$1.bc
    [[ ! $module -nt ${BASH_SOURCE[0]} || ! $module -nt $corpus/sqlite.ssa.bc ]] || return 0
    note "Building $1"
    mkdir -p "$corpus/scale"
    "write_${1%-*}" "${1#*-}" >"$module.partial"
    mv "$module.partial" "$module"
}

llvm() { "$(llvm_tool "$llvm_version" "$1")" "${@:2}"; }

# All but main becomes internal, so that the linker renames what each further copy defines.
write_copies() {
    local copy copies=()
    llvm opt -S -passes=internalize -internalize-public-api-list=main "$corpus/sqlite.ssa.bc" -o "$scratch/sqlite.ll"
    for ((copy = 0; copy < $1; copy++)); do
        copies+=("$scratch/copy$copy.ll")
        sed "s/@main(/@main$copy(/" "$scratch/sqlite.ll" >"${copies[copy]}"
    done
    awk -v count="$1" '/^target /; END {
        for (i = 0; i < count; i++) print "declare i32 @main" i "()"
        print "define i32 @main() {"
        for (i = 0; i < count; i++) print "  call i32 @main" i "()"
        print "  ret i32 0\n}"
    }' "$scratch/sqlite.ll" >"$scratch/main.ll"
    llvm llvm-link "${copies[@]}" "$scratch/main.ll" -o -
}

# Each block moves a pointer from one global to another, and into a local. It may skip the next block,
# and every hundredth closes a loop.
write_blocks() {
    awk -v count="$1" 'BEGIN {
        for (i = 0; i < 64; i++) printf "@x%d = global ptr null\n@p%d = global ptr @x%d\n", i, i, i
        print "define i32 @main(i32 %argc) {\n  %local = alloca ptr\n  store ptr @x0, ptr %local\n  br label %b0"
        for (i = 0; i < count; i++) {
            printf "b%d:\n  %%old%d = load ptr, ptr %%local\n  %%new%d = load ptr, ptr @p%d\n", i, i, i, i % 64
            printf "  store ptr %%new%d, ptr @p%d\n  store ptr %%old%d, ptr %%new%d\n", i, (5 * i + 1) % 64, i, i
            printf "  store ptr %%new%d, ptr %%local\n  %%c%d = icmp eq i32 %%argc, %d\n", i, i, i
            printf "  br i1 %%c%d, label %%b%d, label %%b%d\n", i, i % 100 == 99 ? i - 99 : i + 2, i + 1
        }
        printf "b%d:\n  ret i32 0\nb%d:\n  ret i32 1\n}\n", count, count + 1
    }' | llvm llvm-as -o -
}

# Each function hands its caller's pointer down in a local of its own, and the answer back up.
write_calls() {
    awk -v count="$1" 'BEGIN {
        print "@x = global i32 0\n@y = global i32 0\n@p = global ptr @x"
        print "define i32 @main() {\n  call void @f0(ptr @p)\n  ret i32 0\n}"
        for (i = 0; i < count; i++) {
            printf "define void @f%d(ptr %%outer) {\n  %%own = alloca ptr\n", i
            print "  %down = load ptr, ptr %outer\n  store ptr %down, ptr %own"
            printf "  call void @f%d(ptr %%own)\n", i + 1
            print "  %up = load ptr, ptr %own\n  store ptr %up, ptr %outer\n  ret void\n}"
        }
        printf "define void @f%d(ptr %%outer) {\n  store ptr @y, ptr %%outer\n  ret void\n}\n", count
    }' | llvm llvm-as -o -
}

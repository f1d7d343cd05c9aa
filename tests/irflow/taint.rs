//! The shipped taint rules.

use serde_json::json;

use crate::support::Folder;

const HEADERS: &str = "#define _GNU_SOURCE\n#include <ctype.h>\n#include <stdarg.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <unistd.h>\n#include <sys/socket.h>\n";

/// Each flow as `SOURCE SINK`, at -O0 and -O2 alike.
#[track_caller]
fn flows(source: &str) -> String {
    let folder = Folder::with_source(&format!("{HEADERS}{source}"));
    let [plain, optimised] = ["-O0", "-O2"].map(|level| {
        let rows = folder.json(&format!("query taint a.c --whole-program --cflags '-w {level}'"))["relations"]["taint"].take();
        let flows = rows.as_array().unwrap().iter().map(|row| format!("{} {}", row[0].as_str().unwrap(), row[2].as_str().unwrap()));
        flows.collect::<std::collections::BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(", ")
    });
    assert_eq!(plain, optimised, "{source}");
    plain
}

#[test]
fn a_flow_through_a_heap_field_and_a_function_pointer_has_its_lines() {
    let folder = Folder::with_samples();
    let found = |file| folder.json(&format!("query taint.dl {file} --whole-program"))["relations"].take();
    assert_eq!(
        found("taint.c"),
        json!({"taint": [["getenv", "taint.c:17", "system", "taint.c:11", "direct"]]})
    );
    folder.write("twin.c", folder.text("taint.c").replace("run(job->command)", "run(job->name)"));
    assert_eq!(found("twin.c"), json!({"taint": []}));
}

#[test]
fn each_way_of_flowing_is_found_and_its_twin_is_not() {
    for (source, bad, good, flow) in [
        ("int main(int n, char **v) { printf(X); }", "v[1]", "\"%s\", v[1]", "argv printf"),
        ("int main(void) { char a[9], b[9] = \"ls\"; read(0, a, 8); system(X); }", "a", "b", "read system"),
        ("int main(void) { char a[9], b[99]; recv(0, a, 8, 0); snprintf(b, 99, \"ls %s\", X); popen(b, \"r\"); }", "a", "\".\"", "recv popen"),
        ("int main(void) { char a[9], *v[] = {\"ls\", X, 0}; fgets(a, 9, stdin); execv(\"/bin/ls\", v); }", "a", "\".\"", "fgets execv"),
        ("int main(int n, char **v) { char b[99] = \"ls \"; strcat(b, X); execlp(\"sh\", \"sh\", \"-c\", b, NULL); }", "v[1]", "\".\"", "argv execlp"),
        ("int main(void) { char *p = strdup(getenv(\"A\")), b[9]; for (int i = 0; i < 9; i++) b[i] = X[i]; system(b); }", "p", "\"echo abc\"", "getenv system"),
        (
            "struct s { char *a, *b, *c, *d; }; __attribute__((noinline)) void run(struct s s) { system(s.X); }
            int main(void) { struct s x = {\"ls\", getenv(\"A\")}, *y = malloc(sizeof x); *y = x; run(*y); }",
            "b", "a", "getenv system",
        ),
        (
            "void run(const char *f, ...) { char b[99]; va_list l; va_start(l, f); vsnprintf(b, 99, f, l); system(b); }
            int main(void) { char *p = getenv(\"A\"); run(\"ls %s\", X); }",
            "p", "\".\"", "getenv system",
        ),
        ("char *safe[] = {\"ls\", \"pwd\"}; int main(int n, char **v) { system(X); }", "v[n - 1]", "safe[atoi(v[1]) & 1]", "argv system"),
    ] {
        assert_eq!((flows(&source.replace('X', bad)), flows(&source.replace('X', good))), (flow.into(), String::new()), "{source}");
    }
}

#[test]
fn what_the_library_keeps_or_inlines_is_followed() {
    for (body, found) in [
        ("char *l = 0; size_t k = 0; getline(&l, &k, stdin); system(l);", true),
        ("while (getopt(n, v, \"c:\") != -1) system(optarg);", true),
        ("strtok(getenv(\"A\"), \" \"); system(strtok(0, \" \"));", true),
        ("char b[9] = {0}; for (int i = 0; i < 8; i++) b[i] = tolower(v[1][i]); system(b);", true),
        ("system(environ[0]);", true),
        ("char *b = realloc(0, strlen(v[1]) + 9); strcpy(b, \"ls\"); system(b);", false),
        (
            "struct { char in[32], *run; } x = {.run = \"ls\"}; fread(x.in, 1, 32, stdin); system(x.run);",
            false,
        ),
        ("char b[9], *gettext(const char *); fgets(b, 9, stdin); printf(gettext(\"hi %s\"), b);", false),
    ] {
        let folder = Folder::with_source(&format!("{HEADERS}int main(int n, char **v) {{ {body} }}"));
        for level in ["-O0", "-O2"] {
            let answer = folder.json(&format!("query taint a.c --whole-program --cflags '-w {level}'"));
            assert_eq!(answer["sizes"]["taint"] != 0, found, "{level}: {body}");
        }
    }
}

#[test]
fn users_add_sources_sinks_and_sanitizers() {
    let folder = Folder::with_source(
        "char *ask(void), *quote(char *); void sql(int, char *);\nint main(void) {\nsql(0, ask());\nsql(0, quote(ask()));\n}",
    );
    folder.write(
        "a.dl",
        ".include \"taint.dl\" source(\"ask\", -1, -1). sink(\"sql\", 1). sanitizer(\"quote\").",
    );
    assert_eq!(
        folder.json("query a.dl a.c")["relations"],
        json!({"taint": [["ask", "a.c:3", "sql", "a.c:3", "direct"]]})
    );
}

/* One function sets a field of a global, and another reads it. */
#include "cases.h"
struct limits {
    int depth, jobs;
} limits;
OPAQUE void set_limits(int jobs) {
    limits.depth = 16;
    limits.jobs = jobs;
}
OPAQUE int search(void) {
    FOLDS(limits.depth == 16);
    return limits.jobs;
}
int main(int argc, char **argv) {
    set_limits(argc);
    return search() != argc;
}

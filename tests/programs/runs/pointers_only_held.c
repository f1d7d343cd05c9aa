/* Pointers that are past the end, out of bounds, tagged or dangling lie in other objects, but are not used there. */
#include "cases.h"
static long first[4], second[4];
static void *volatile held;
static OPAQUE long *pass(long *p) { return p; }
static OPAQUE void leak(void) { long local; held = &local; }
static OPAQUE void reuse(void) { long other[8], *volatile p = other; void *volatile copy = held; *p = 0; }
static long *volatile before_the_start = second - 2, *volatile far_after = first + 6;
int main(int argc, char **argv) {
    long *volatile end = pass(first + 4), *volatile from_one = pass(second - argc);
    end[-1] = from_one[1] = 1;
    before_the_start[2] = far_after[-6] = 1;
    long *volatile constant = first + 5;
    constant[-5] = 1;
    long *volatile tagged = (long *)((uintptr_t)first | 1);
    *(long *)((uintptr_t)tagged & ~(uintptr_t)1) = 1;
    long *volatile gone = malloc(32);
    free(gone);
    long *volatile other = malloc(32);
    *other = 0, held = gone;
    leak(), reuse();
    void *volatile sentinel = (void *)-1, *volatile number = (void *)0xdeadbeef;
    held = sentinel, held = number;
}

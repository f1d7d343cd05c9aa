/* Coroutines whose stacks are a global, a block and a local. Each is dropped before it ends. */
#include "cases.h"
#include <ucontext.h>
enum { SIZE = 1 << 16 };
static ucontext_t outer, inner;
static int *volatile shown;
static void count(void) {
    int local[4] = {0};
    for (shown = local;; local[0]++) swapcontext(&inner, &outer);
}
static OPAQUE void run_on(char *volatile stack) {
    getcontext(&inner);
    inner.uc_stack = (stack_t){.ss_sp = stack, .ss_size = SIZE};
    makecontext(&inner, count, 0);
    for (int round = 0; round < 3; round++) {
        swapcontext(&outer, &inner);
        EXPECT(*shown == round);
    }
    for (int i = 0; i < SIZE; i += 8) stack[i] = 0;
}
int main(void) {
    static char global[SIZE];
    char local[SIZE], *heap = malloc(SIZE);
    run_on(global), run_on(heap), run_on(local);
    free(heap);
    char *volatile reused = malloc(SIZE);
    for (int i = 0; i < SIZE; i += 8) reused[i] = 0;
}

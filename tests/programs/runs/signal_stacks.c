/* Handlers run on the usual stack and on stacks that are themselves objects, and jump out of them. */
#include "cases.h"
#include <setjmp.h>
#include <signal.h>
enum { SIZE = 1 << 16 };
static sigjmp_buf back;
static volatile sig_atomic_t jumps, seen;
static void handle(int number, siginfo_t *info, void *context) {
    int local[8] = {info->si_signo}, *volatile p = local;
    seen = *p == number && context;
    if (jumps) siglongjmp(back, 1);
}
static OPAQUE void run_on(char *volatile stack) {
    stack_t given = {.ss_sp = stack, .ss_size = SIZE, .ss_flags = stack ? 0 : SS_DISABLE};
    EXPECT(sigaltstack(&given, NULL) == 0);
    for (jumps = 0; jumps < 2; jumps++) {
        if (!sigsetjmp(back, 1)) raise(SIGUSR1);
        EXPECT(seen);
    }
    given.ss_flags = SS_DISABLE;
    sigaltstack(&given, NULL);
    for (int i = 0; stack && i < SIZE; i += 8) stack[i] = 0;
}
int main(void) {
    static char global[SIZE];
    char local[SIZE], *heap = malloc(SIZE);
    sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_ONSTACK}, NULL);
    run_on(NULL), run_on(global), run_on(local), run_on(heap);
    free(heap);
}

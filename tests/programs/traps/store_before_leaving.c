/* A store is not dead if a jump, the end of a thread or an exit can come before the one that overwrites it. */
#include "cases.h"
#include <pthread.h>
#include <setjmp.h>
static jmp_buf env;
static int stage, leaves;
static OPAQUE void jump(int *cell) {
    *cell = 1;
    if (leaves) longjmp(env, 1);
    *cell = 0;
}
static void *worker(void *cell) {
    *(int *)cell = 2;
    if (leaves) pthread_exit(NULL);
    *(int *)cell = 0;
    return NULL;
}
static void at_the_end(void) { EXPECT(stage == 3); }
int main(int argc, char **argv) {
    int *cell = malloc(sizeof *cell);
    leaves = argc;
    if (!setjmp(env)) jump(cell);
    EXPECT(*cell == 1);

    pthread_t thread;
    pthread_create(&thread, NULL, worker, cell);
    pthread_join(thread, NULL);
    EXPECT(*cell == 2);

    atexit(at_the_end);
    stage = 3;
    if (leaves) exit(0);
    stage = 0;
}

/* Threads share the heap, have variables of their own, and inherit the stacks of those that ended. */
#include "cases.h"
#include <pthread.h>
static _Thread_local int own, *volatile mine;
static OPAQUE void leave(int *volatile result) {
    int local[32] = {*result};
    int *volatile p = local;
    if (*p % 2) pthread_exit(result);
}
static void *work(void *argument) {
    mine = &own;
    for (int round = 0; round < 2000; round++) {
        int *volatile *block = malloc(24);
        *block = mine;
        **block += 1;
        free((void *)block);
    }
    leave(argument);
    return argument;
}
int main(void) {
    for (int round = 0; round < 3; round++) {
        pthread_t threads[4];
        int numbers[4] = {0, 1, 2, 3};
        for (int i = 0; i < 4; i++) pthread_create(&threads[i], NULL, work, &numbers[i]);
        for (int i = 0; i < 4; i++) {
            void *result;
            pthread_join(threads[i], &result);
            EXPECT(*(int *)result == i);
        }
    }
}

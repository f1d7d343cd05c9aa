/* The library's allocator is only ever called through a table, and reuses its blocks. */
#include "cases.h"
static volatile struct {
    void *(*take)(size_t), *(*zeroed)(size_t, size_t), *(*grow)(void *, size_t);
    void (*give)(void *);
} heap = {malloc, calloc, realloc, free};
int main(void) {
    static int x;
    for (int round = 0; round < 4; round++) {
        int *volatile *a = heap.take(16), *volatile *b = heap.zeroed(2, 8);
        *a = *b = &x;
        a = heap.grow((void *)a, 4096);
        **a += **b;
        heap.give((void *)a), heap.give((void *)b);
        char *volatile text = strdup("in a block that was ours");
        EXPECT(*text == 'i');
        heap.give(text);
    }
}

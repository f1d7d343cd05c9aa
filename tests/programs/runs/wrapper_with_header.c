/* The wrapper's result lies inside its block, and both ends are also reached through pointers. */
#include "cases.h"
struct header { size_t size; struct header *self; };
static OPAQUE void *take(size_t size) {
    struct header *header = malloc(sizeof *header + size);
    header->size = size, header->self = header;
    return header + 1;
}
static OPAQUE void give(void *block) { free(((struct header *)block - 1)->self); }
static OPAQUE void *plain(size_t size) { return malloc(size); }
static OPAQUE void *nested(size_t size) { return plain(size); }
static void *(*volatile takers[])(size_t) = {take, plain, nested};
int main(void) {
    static int x;
    for (int round = 0; round < 9; round++) {
        int **a = take(8), **b = takers[round % 3](8), **c = nested(8);
        *a = *b = *c = &x;
        EXPECT(*(int *volatile *)a == *b);
        give(a), free(c);
        round % 3 ? free(b) : give(b);
    }
}

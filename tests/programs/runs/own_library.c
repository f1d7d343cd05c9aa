/* The program has its own allocator, memset and mmap, which the C library may call and irflow must not. */
#include "cases.h"
#include <sys/types.h>
static _Alignas(16) char pool[1 << 20];
static size_t used;
static volatile int calls;
OPAQUE void *malloc(size_t size) {
    char *block = pool + used + 16;
    calls++, used += (size + 31) & ~(size_t)15;
    return block;
}
OPAQUE void free(void *block) { calls++; }
OPAQUE void *calloc(size_t count, size_t size) { return memset(malloc(count * size), 0, count * size); }
OPAQUE void *realloc(void *old, size_t size) { return old ? memmove(malloc(size), old, size) : malloc(size); }
OPAQUE void *memset(void *target, int byte, size_t size) {
    for (volatile char *at = target; size--;) *at++ = byte;
    return target;
}
void *mmap(void *address, size_t size, int protection, int flags, int file, off_t offset) { abort(); }
int main(int argc, char **argv) {
    int before = calls;
    { int scoped[argc], *volatile p = scoped; *p = 0; }
    EXPECT(calls == before);
    int *volatile *block = calloc(2, 8);
    char *volatile text = strdup("text");
    block[1] = &before;
    EXPECT(*text == 't' && *block[1] == before);
}

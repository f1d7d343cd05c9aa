/* An alias defines malloc, so strdup runs the program's own code. */
#include "cases.h"
static _Alignas(16) char pool[1 << 16];
static size_t used;
static void *bump(size_t size) {
    void *block = pool + used;
    used += (size + 15) & ~(size_t)15;
    return block;
}
static void drop(void *block) {}
void *malloc(size_t) __attribute__((alias("bump")));
void free(void *) __attribute__((alias("drop")));
int main(void) {
    size_t before = used;
    char *volatile copy = strdup("abc");
    EXPECT(used > before);
}

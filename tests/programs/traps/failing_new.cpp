/* `new` may throw, so the store before it is not overwritten on every path. */
#include "cases.h"
#include <new>
static int stage;
static char *volatile block;
static OPAQUE char *grow(size_t size) {
    stage = 1;
    char *fresh = new char[size];
    stage = 2;
    return fresh;
}
int main(int argc, char **) {
    try {
        block = grow(SIZE_MAX / 2 - argc);
    } catch (std::bad_alloc &) {
        EXPECT(stage == 1);
        return 0;
    }
    return 1;
}

/* Arrays of variable length and alloca, in loops and nested, where later ones reuse the space. */
#include "cases.h"
#include <alloca.h>
static OPAQUE int touch(int *p, int count) { return p[count - 1] = count; }
static OPAQUE int chain(int count) {
    void **last = NULL;
    for (int i = 0; i < count; i++) {
        void **next = alloca(8 + i);
        *next = last, last = next;
    }
    for (; last; last = *last) count--;
    return count;
}
int main(int argc, char **argv) {
    int outer[argc];
    outer[0] = 0;
    { int inner[argc]; inner[0] = 0; }
    for (int count = 3000; count > 0; count /= 3) {
        { int a[count]; touch(a, count); }
        { int b[count + 5], none[argc - 1], *volatile p = none; touch(b, count + 5); }
        EXPECT(chain(count % 50) == 0);
    }
    return outer[0];
}

/* A store on one path overwrites an element whose base was loaded back from a field. */
#include "cases.h"
struct slice {
    int *start;
};
OPAQUE int latest(struct slice *slice, int *items, int index, int overwrite) {
    slice->start = items + 2;
    int *base = slice->start;
    base[index] = 5;
    if (overwrite) base[index] = 6;
    return base[index];
}
int main(int argc, char **argv) {
    int items[8];
    struct slice slice;
    EXPECT(latest(&slice, items, argc, argc) == 6);
    EXPECT(latest(&slice, items, argc, argc - 1) == 5);
}

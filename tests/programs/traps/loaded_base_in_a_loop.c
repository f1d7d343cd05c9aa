/* An element keeps one name although its base is first a load and then the value that was stored. */
#include "cases.h"
int *window;
OPAQUE int total(int *items, int index, int rounds) {
    window = items + 3;
    int *base = window, sum = 0;
    base[index] = 2;
    while (rounds--) {
        sum += base[index];
        base[index] = 20;
    }
    return sum;
}
int main(int argc, char **argv) {
    int items[8];
    EXPECT(total(items, argc, argc + 2) == 42);
}

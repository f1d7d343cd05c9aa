/* Two addresses that are counted from one loaded base stay two when they are turned into numbers. */
#include "cases.h"
int *window, buckets[32];
OPAQUE int first_bucket(int *items, long index) {
    window = items + 3;
    int *base = window;
    uintptr_t high = (uintptr_t)&base[index], low = (uintptr_t)(&base[index] - 3);
    buckets[high & 31] = 5;
    buckets[low & 31] = 6;
    return buckets[high & 31];
}
int main(int argc, char **argv) {
    int items[8];
    EXPECT(first_bucket(items, argc) == 5);
}

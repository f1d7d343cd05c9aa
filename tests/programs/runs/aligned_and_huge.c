/* Blocks that are handed over through memory, are aligned, are empty, or are far larger than is used. */
#include "cases.h"
int main(void) {
    static int x;
    for (int round = 0; round < 3; round++) {
        void *given;
        EXPECT(posix_memalign(&given, 64, 64) == 0);
        int *volatile *a = given, *volatile *b = aligned_alloc(4096, 8192);
        void *volatile empty = malloc(0);
        a[7] = b[1000] = &x;
        *a[7] += *b[1000];
        free(given), free((void *)b), free(empty);
    }
    size_t size = (size_t)1 << 30;
    char *volatile huge = malloc(size);
    if (huge) huge[0] = huge[size / 2] = huge[size - 1] = 1;
    free(huge);
}

/* An allocator wrapper. There is one call of malloc, but each call of the wrapper gets its own object. */
#include <stdlib.h>

/* The name plays no part: irflow proves that the result is fresh, and is kept nowhere else. */
static void *allocate(size_t size) {
    void *block = malloc(size);
    if (!block) abort();
    return block;
}

int main(void) {
    int *width = allocate(sizeof *width);
    int *height = allocate(sizeof *height);
    *width = 4;
    *height = 3; /* cannot change *width */
    int area = *width * *height;
    free(width);
    free(height);
    return area - 12;
}

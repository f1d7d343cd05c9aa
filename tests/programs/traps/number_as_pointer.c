/* A narrow number in an initialiser is a large one when it is read as a pointer. */
#include "cases.h"
static union {
    int number;
    void *pointer;
} cell = {-2};
int main(void) {
    void *volatile read = cell.pointer;
    EXPECT(read != 0);
}

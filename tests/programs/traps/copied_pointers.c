/* A copy that overlaps its source, or has no fixed length, replaces only the pointers that it reaches. */
#include "cases.h"
static int a, b, c;
int main(int argc, char **argv) {
    int *queue[3] = {&a, &b, &c};
    for (int round = 0; round <= argc; round++) memmove(queue, queue + 1, 2 * sizeof *queue);
    c = 1;
    *queue[0] = 2;
    EXPECT(c == 2);

    int *from[2] = {&a, &a}, *to[2] = {&b, &b};
    memcpy(to, from, argc * sizeof *to);
    a = b = 1;
    *to[0] = 2;
    *to[1] = 3;
    EXPECT(a == 2 && b == 3);
}

/* Structs by value and as results, variadic arguments, and tail calls that must reuse the frame. */
#include "cases.h"
#include <stdarg.h>
struct big { int *p[5]; };
static OPAQUE struct big turn(struct big big) {
    int **volatile first = big.p;
    big.p[4] = *first;
    return big;
}
static OPAQUE int sum(int count, ...) {
    va_list list, copy;
    va_start(list, count), va_copy(copy, list);
    int total = *va_arg(list, struct big).p[4];
    while (count--) total += *va_arg(list, int *);
    total += *va_arg(copy, struct big).p[0];
    va_end(list), va_end(copy);
    return total;
}
static int *ping(int *p, int left);
static int *(*volatile next)(int *, int) = ping;
static OPAQUE int *pong(int *p, int left) {
    int local = left, *volatile q = &local;
    __attribute__((musttail)) return next(p, *q - 1);
}
static OPAQUE int *ping(int *p, int left) {
    if (!left) return p;
    __attribute__((musttail)) return pong(p, left);
}
static OPAQUE void *take(size_t size) { __attribute__((musttail)) return malloc(size); }
int main(void) {
    int x = 1, y = 2;
    EXPECT(sum(8, turn((struct big){{&x}}), &x, &y, &x, &y, &x, &y, &x, &y) == 14);
    EXPECT(*ping(&x, 1000000) == 1);
    int *volatile block = take(4);
    *block = 1;
}

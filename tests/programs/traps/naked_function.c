/* A naked function uses its arguments, though its IR does not mention them. */
#include "cases.h"
#if defined(__x86_64__)
__attribute__((naked)) static void set(int *p) { __asm__("movl $2, (%rdi)\n\tret"); }
#elif defined(__aarch64__)
__attribute__((naked)) static void set(int *p) { __asm__("mov w1, #2\n\tstr w1, [x0]\n\tret"); }
#else
static void set(int *p) { *p = 2; }
#endif
int main(void) {
    int x = 1;
    set(&x);
    EXPECT(x == 2);
}

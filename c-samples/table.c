/* Function pointers in a table. A call reaches only what its own column holds. */
#include <stdio.h>

static int add(int a, int b) { return a + b; }
static int multiply(int a, int b) { return a * b; }
static void show_decimal(int value) { printf("%d\n", value); }
static void show_hex(int value) { printf("%#x\n", value); }

static const struct operation {
    int (*apply)(int, int);
    void (*show)(int);
} operations[] = {
    {add, show_decimal},
    {multiply, show_hex},
};

int main(int argc, char **argv) {
    /* The row is not known until the program runs, but the offset within a row is. */
    const struct operation *chosen = &operations[argc % 2];
    int result = chosen->apply(6, 7); /* add or multiply */
    chosen->show(result);             /* show_decimal or show_hex */
    return 0;
}

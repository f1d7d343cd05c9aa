/* realloc from null, moving, failing, shrinking and to nothing; and of a block from the library. */
#include "cases.h"
static volatile size_t too_much = SIZE_MAX / 2, nothing = 0;
int main(void) {
    static int x;
    int *volatile *volatile block = realloc(NULL, 16);
    void *volatile in_the_way = malloc(16);
    block[1] = &x;
    block = realloc((void *)block, 1 << 20);
    void *volatile failed = realloc((void *)block, too_much);
    EXPECT(!failed && block[1] == &x);
    failed = reallocarray((void *)block, too_much, 4);
    EXPECT(!failed && block[1] == &x);
    block = realloc((void *)block, 16);
    *block[1] = 1;
    free(realloc((void *)block, nothing));
    free(in_the_way);

    char *volatile line = malloc(2);
    size_t size = 2;
    char text[] = "longer than the block that getline is given, so that it must move\n", *grown = line;
    FILE *file = fmemopen(text, sizeof text, "r");
    EXPECT(getline(&grown, &size, file) > 0 && grown[0] == 'l');
    line = realloc(grown, 4000);
    EXPECT(line[1] == 'o');
    char *volatile copy = strdup("a");
    EXPECT(*copy == 'a');
}

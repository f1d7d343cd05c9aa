/* `restrict` says nothing of a parameter that the call does not access, so what it points to may change. */
#include "cases.h"
static OPAQUE int set(int *restrict target, int *source, int reads) {
    *target = reads + 7;
    return reads ? *source : 0;
}
int exported_source, exported_target, exported_both;
static int source, target, both;
int main(int argc, char **argv) {
    exported_source = 3;
    set(&exported_target, &exported_source, argc > 0);
    exported_both = 3;
    set(&exported_both, &exported_both, argc > 9);
    EXPECT(exported_both == 7);

    source = 3;
    int sum = set(&target, &source, argc - 1);
    both = 3;
    sum += set(&both, &both, argc - 1);
    EXPECT(both == 7 && sum == 0);
}

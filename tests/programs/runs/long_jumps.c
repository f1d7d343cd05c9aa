/* Frames are left by longjmp, and the library's own frames then take their place. */
#include "cases.h"
#include <ftw.h>
#include <setjmp.h>
static jmp_buf back;
static OPAQUE void dive(int depth, int *volatile above) {
    int own[64] = {*above};
    if (!depth) longjmp(back, 1);
    dive(depth - 1, own);
    *above = own[0];
}
static int visit(const char *name, const struct stat *status, int kind) { return *name && status->st_nlink + kind + 1; }
int main(void) {
    for (volatile int round = 0; round < 3; round++) {
        int top = 0;
        if (!setjmp(back)) dive(20, &top);
        EXPECT(ftw(".", visit, 1) == 1);
    }
}

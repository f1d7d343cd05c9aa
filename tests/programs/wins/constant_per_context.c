/* Two calls of one helper each get their own result. */
#include "cases.h"
static int requests;
OPAQUE int padded(int size) {
    requests++;
    return (size + 7) & ~7;
}
int main(void) {
    FOLDS(padded(3) == 8);
    FOLDS(padded(20) == 24);
    return requests != 2;
}

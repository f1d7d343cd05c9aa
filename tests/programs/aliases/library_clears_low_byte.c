/* A library call that overwrites part of a pointer moves it within its object. */
#include "cases.h"
static _Alignas(256) char block[256];
int main(void) {
    char *cleared = block + 5, *copied = block + 5, zero = 0;
    memset(&cleared, 0, 1);
    memcpy(&copied, &zero, 1);
    MAYALIAS(cleared, block);
    MAYALIAS(copied, block);
}

/* Another file takes over the weak name, and the alias still means the definition here. */
#include "cases.h"
__attribute__((weak)) int setting = 1;
extern int fallback __attribute__((alias("setting")));
int main(void) {
    setting = 5;
    EXPECT(fallback == 1);
}

/* One call's allocator is known in one context and external in another, so its blocks have two names. */
#include "cases.h"
typedef void *Allocator(size_t);
struct stream { Allocator *allocate; int *state; };
static volatile size_t one = 1;
static OPAQUE void *wrapper(size_t size) { return malloc(size); }
static OPAQUE void start(struct stream *stream) { stream->state = stream->allocate(sizeof(int)); }
int main(void) {
    struct stream own = {wrapper}, hidden_own = {(Allocator *)((size_t)wrapper * one)};
    struct stream library = {malloc}, hidden_library = {(Allocator *)((size_t)malloc * one)};
    start(&own), start(&hidden_own), start(&library), start(&hidden_library);
    *own.state = 1, *hidden_own.state = 2, *library.state = 3, *hidden_library.state = 4;
    EXPECT(*own.state + *hidden_own.state + *library.state + *hidden_library.state == 10);
}

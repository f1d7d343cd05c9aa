/* A thread's variable lasts through its destructors, and then its memory is put to another use. */
#include "cases.h"
#include <pthread.h>
#include <sys/mman.h>
enum { SIZE = 1 << 17 };
static _Thread_local long own;
static pthread_key_t key;
static void finish(void *unused) { long *volatile p = &own; *p = 2; }
static void *work(void *argument) {
    long *volatile p = &own;
    pthread_setspecific(key, argument);
    return (void *)*p;
}
int main(void) {
    long *volatile stack = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_key_create(&key, finish);
    pthread_attr_init(&attributes), pthread_attr_setstack(&attributes, stack, SIZE);
    EXPECT(pthread_create(&thread, &attributes, work, &key) == 0 && pthread_join(thread, NULL) == 0);
    for (size_t i = 0; i < SIZE / sizeof *stack; i++) stack[i] = 0;
}

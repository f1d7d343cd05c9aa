// What `irflow check` links into a program. LOG_PATH names the file that the two share.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

// Hooks do nothing until `header` is set: an ifunc's resolver runs even before `start`.
#define HOOK __attribute__((noinline))

#include "log.h"

#include "shadow.h"

#include "objects.h"

#include "claims.h"

static void start(void) {
    long file = syscall(SYS_openat, (long)AT_FDCWD, LOG_PATH, (long)O_RDWR);
    u8 *log = map(syscall(SYS_lseek, file, 0L, (long)SEEK_END), MAP_SHARED, file);
    syscall(SYS_close, file);

    struct header *head = (struct header *)log;
    objects = (struct object *)(log + head->objects);
    probes = (struct probe *)(log + head->probes);
    targets = (struct target *)(log + head->targets);
    cells = (struct target *)(log + head->cells);
    marks = log + head->marks;
    violations = (struct violation *)(log + head->violations);
    regions = reserve(sizeof *regions << (ADDRESS_BITS - REGION_BITS));
    hulls = reserve(sizeof *hulls * head->object_count);
    pthread_key_create(&exit_key, on_thread_exit);

    header = head;
    header->started = 1;
    __irflow_statics();
    meet_thread();
}

// Before every constructor.
__attribute__((used, section(".preinit_array"))) static void (*const starter)(void) = start;

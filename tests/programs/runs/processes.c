/* The program closes its descriptors, changes its folder, forks, and runs itself again. */
#include "cases.h"
#include <sys/wait.h>
#include <unistd.h>
static OPAQUE void await(pid_t child, int code) {
    int status;
    EXPECT(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == code);
}
int main(int argc, char **argv) {
    int x = 3, *volatile p = &x;
    if (argc > 1) return *p + 1;
    for (int descriptor = 0; descriptor < 64; descriptor++) close(descriptor);
    EXPECT(chdir("/") == 0);
    pid_t child = fork();
    if (!child) p = calloc(1, 4), _exit(*p);
    await(child, 0);
    if (!(child = vfork())) execle("/proc/self/exe", argv[0], "again", (char *)0, (char *[]){0}), _exit(1);
    await(child, 4);
}

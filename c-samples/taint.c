// A command from the environment reaches system(), by way of a heap field and a function pointer.
#include <stdlib.h>

struct job {
    const char *name;
    const char *command;
    int (*run)(const char *);
};

static int shell(const char *command) {
    return system(command);
}

int main(void) {
    struct job *job = malloc(sizeof *job);
    job->name = "list";
    job->command = getenv("JOB");
    job->run = shell;
    return job->command ? job->run(job->command) : 0;
}

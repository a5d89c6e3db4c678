/* Preloaded into riskstream to crash it, or fill its disk, at a chosen step.
 * A step is a call of fsync or rename, counted from 1 among those that match the pattern STEPS. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fnmatch.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static atomic_long steps;

static long setting(const char *name) {
    const char *value = getenv(name);
    return value ? atol(value) : 0;
}

static void step(const char *call, const char *path) {
    char text[4200];
    snprintf(text, sizeof text, "%s %s", call, path);
    if (!fnmatch(getenv("STEPS"), text, 0) && ++steps == setting("KILL_AT")) {
        kill(getpid(), SIGKILL);
        pause();
    }
}

int fsync(int fd) {
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    step("fsync", readlink(link, path, sizeof path - 1) > 0 ? path : "");
    /* A killed process loses nothing that it has written, so the wait can be saved. */
    return 0;
}

int rename(const char *from, const char *to) {
    step("rename", to);
    return ((int (*)(const char *, const char *))dlsym(RTLD_NEXT, "rename"))(from, to);
}

ssize_t write(int fd, const void *bytes, size_t count) {
    struct stat file;
    long full = setting("FULL_AT");
    if (full && steps >= full && fd > 2 && !fstat(fd, &file) && S_ISREG(file.st_mode)) {
        /* Half of a file gets through. */
        if (file.st_size > 0 || count < 2) {
            errno = ENOSPC;
            return -1;
        }
        count /= 2;
    }
    return ((ssize_t (*)(int, const void *, size_t))dlsym(RTLD_NEXT, "write"))(fd, bytes, count);
}

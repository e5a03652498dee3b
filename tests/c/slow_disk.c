/* Preloaded, this makes reading files named *.mov take as long as on a disk that gives
   SLOW_DISK_RATE bytes a second, and that stops for 300 ms after each SLOW_DISK_STALLS bytes. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static ssize_t delayed(int file, ssize_t len) {
    static _Atomic long total;
    char name[32], path[4096] = "";
    snprintf(name, sizeof name, "/proc/self/fd/%d", file);
    if (len <= 0 || readlink(name, path, sizeof path - 1) < 0 || !strstr(path, ".mov"))
        return len;
    const char *stalls = getenv("SLOW_DISK_STALLS");
    long after = total += len, period = stalls ? atol(stalls) : 0;
    int stalls_now = period > 0 && after / period != (after - len) / period;
    usleep(1e6 * len / atof(getenv("SLOW_DISK_RATE")) + 300000 * stalls_now);
    return len;
}

ssize_t read(int file, void *bytes, size_t len) {
    ssize_t (*real)(int, void *, size_t) = dlsym(RTLD_NEXT, "read");
    return delayed(file, real(file, bytes, len));
}

ssize_t pread64(int file, void *bytes, size_t len, off64_t offset) {
    ssize_t (*real)(int, void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pread64");
    return delayed(file, real(file, bytes, len, offset));
}

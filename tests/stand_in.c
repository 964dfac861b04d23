// Loaded into xqdf, this stands in for systems that a test cannot have. Variables of the environment choose which.

#define _DEFAULT_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int fail(int code) {
    errno = code;
    return -1;
}

// A disk with one hiccup: of the calls for paths that contain FAULTY_PATH, number FAULTY_CALL fails.

static int is_faulty(const char *path) {
    static atomic_int calls;
    const char *part = getenv("FAULTY_PATH");
    if (!part || !path || !strstr(path, part) || calls++ != atoi(getenv("FAULTY_CALL"))) return 0;
    fputs("the disk has failed\n", stderr);
    return 1;
}

int statx(int folder, const char *path, int flags, unsigned mask, void *found) {
    return is_faulty(path) ? fail(EIO) : syscall(SYS_statx, folder, path, flags, mask, found);
}

// Control groups: the files that tell of them are those below CGROUP_ROOT.

int open64(const char *path, int flags, int mode) {
    char moved[4096];
    const char *root = getenv("CGROUP_ROOT");
    if (root && (strstr(path, "/cgroup") || strstr(path, "/mountinfo"))) {
        snprintf(moved, sizeof moved, "%s%s", root, path);
        path = moved;
    }
    return is_faulty(path) ? fail(EIO) : syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

// NFS_NOLOCK: a host that sees no lock of any other.
// SMB: only the descriptor that has locked a file can read it, and a folder cannot be synced.

static atomic_int locked = -1;

int flock(int file, int operation) {
    if (getenv("NFS_NOLOCK")) return 0;
    int outcome = syscall(SYS_flock, file, operation);
    if (outcome == 0 && getenv("SMB")) locked = file;
    return outcome;
}

int close(int file) {
    if (file == locked) locked = -1;
    return syscall(SYS_close, file);
}

ssize_t read(int file, void *buffer, size_t count) {
    struct stat ours, theirs;
    if (locked >= 0 && file != locked && !fstat(file, &ours) && !fstat(locked, &theirs) &&
        ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino)
        return fail(EACCES);
    if (getenv("FAULTY_PATH")) {
        char link[64], path[4096] = {0};
        snprintf(link, sizeof link, "/proc/self/fd/%d", file);
        if (readlink(link, path, sizeof path - 1) > 0 && is_faulty(path)) return fail(EIO);
    }
    return syscall(SYS_read, file, buffer, count);
}

int fsync(int file) {
    struct stat found;
    return getenv("SMB") && !fstat(file, &found) && S_ISDIR(found.st_mode) ? fail(EINVAL) : syscall(SYS_fsync, file);
}

// HASTE: sleeps are so many times shorter and, from SIGUSR1 on, the clock runs so many times faster. The threads of
// the network keep the true time, since they talk to other processes.

static const long long SECOND = 1000000000;
static long long haste = 1;
static atomic_llong hasty_since;

static long long nanoseconds(const struct timespec *time) { return time->tv_sec * SECOND + time->tv_nsec; }

static void hasten(int signal) {
    struct timespec now;
    syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &now);
    hasty_since = nanoseconds(&now);
}

__attribute__((constructor)) static void start(void) {
    if (!getenv("HASTE")) return;
    haste = atoi(getenv("HASTE"));
    signal(SIGUSR1, hasten);
}

int clock_gettime(clockid_t clock, struct timespec *now) {
    long long since = hasty_since;
    int outcome = syscall(SYS_clock_gettime, clock, now);
    char thread[16] = {0};
    if (clock != CLOCK_MONOTONIC || !since || prctl(PR_GET_NAME, thread)) return outcome;
    if (!strcmp(thread, "xq-network") || !strcmp(thread, "xq-io")) return outcome;
    long long time = since + (nanoseconds(now) - since) * haste;
    *now = (struct timespec){time / SECOND, time % SECOND};
    return outcome;
}

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *rest) {
    long long length = nanoseconds(time) / (flags ? 1 : haste);
    return syscall(SYS_clock_nanosleep, clock, flags, &(struct timespec){length / SECOND, length % SECOND}, rest) ? errno : 0;
}

int nanosleep(const struct timespec *time, struct timespec *rest) {
    int code = clock_nanosleep(CLOCK_MONOTONIC, 0, time, rest);
    return code ? fail(code) : 0;
}

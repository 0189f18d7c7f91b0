/* Makes a server slow: while the file $LATE_WHILE exists, each send() first waits for $LATE_MICROSECONDS. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

ssize_t send(int socket, const void *bytes, size_t length, int flags) {
    static __typeof__(send) *next;
    if (!next) next = dlsym(RTLD_NEXT, "send");
    if (access(getenv("LATE_WHILE"), F_OK) == 0) usleep(atoi(getenv("LATE_MICROSECONDS")));
    return next(socket, bytes, length, flags);
}

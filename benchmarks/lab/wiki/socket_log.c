/* PHP keeps no log of its calls, so this writes one to $SOCKET_LOG, with a line for each use of an IPv4 socket:
   PROCESS ACTION TIME LOCAL_PORT PEER PEER_PORT */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

#define NEXT(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

static int log_file;

__attribute__((constructor)) static void start(void) {
    log_file = open(getenv("SOCKET_LOG"), O_CREAT | O_WRONLY | O_APPEND | O_CLOEXEC, 0600);
}

static struct timeval clock_time(void) {
    struct timeval time;
    gettimeofday(&time, NULL);
    return time;
}

/* Without a peer, the socket is asked for its own. */
static void record(const char *action, struct timeval time, int socket, const struct sockaddr_in *peer) {
    int callers_errno = errno;
    struct sockaddr_in own = {0}, connected = {0};
    getsockname(socket, (struct sockaddr *)&own, &(socklen_t){sizeof own});
    if (!peer) {
        getpeername(socket, (struct sockaddr *)&connected, &(socklen_t){sizeof connected});
        peer = &connected;
    }
    if (peer->sin_family == AF_INET)
        dprintf(log_file, "%d %s %ld.%06ld %d %s %d\n", getpid(), action, time.tv_sec, time.tv_usec,
                ntohs(own.sin_port), inet_ntoa(peer->sin_addr), ntohs(peer->sin_port));
    errno = callers_errno;
}

int connect(int socket, __CONST_SOCKADDR_ARG peer, socklen_t peer_size) {
    struct timeval began = clock_time();
    int status = NEXT(connect)(socket, peer, peer_size);
    record("open", began, socket, peer.__sockaddr_in__);
    return status;
}

ssize_t sendto(int socket, const void *bytes, size_t length, int flags, __CONST_SOCKADDR_ARG peer, socklen_t peer_size) {
    struct timeval began = clock_time();
    ssize_t sent = NEXT(sendto)(socket, bytes, length, flags, peer, peer_size);
    if (sent > 0) record(peer_size ? "datagram" : "write", began, socket, peer.__sockaddr_in__);
    return sent;
}

ssize_t send(int socket, const void *bytes, size_t length, int flags) {
    return sendto(socket, bytes, length, flags, (struct sockaddr *)NULL, 0);
}

ssize_t recv(int socket, void *bytes, size_t length, int flags) {
    ssize_t received = NEXT(recv)(socket, bytes, length, flags);
    if (received > 0 && !(flags & MSG_PEEK)) record("read", clock_time(), socket, NULL);
    return received;
}

/* An extension loaded with RTLD_DEEPBIND would reach libc without passing here. */
void *dlopen(const char *library, int mode) {
    return NEXT(dlopen)(library, mode & ~RTLD_DEEPBIND);
}

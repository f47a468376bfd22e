/* Pairs two nodes through libstmf's door, as a cluster product would over its own interconnect.
 *
 *     node 0:  door-relay 0 ADDR PORT     listens there
 *     node 1:  door-relay 1 ADDR PORT     connects to it
 *
 * It ends when the connection or the daemon does. The connection is plain TCP, and whoever is at its other end can
 * read and write the disks: outside a private wire, use `stmfadm pair`.
 */
#include <arpa/inet.h>
#include <err.h>
#include <libstmf.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static int peer;    /* TCP. Each frame is a 4-byte length, big-endian, and a packet. */
static int door[2]; /* The daemon gets door[0]; its packets arrive at door[1]. */

static int meet_peer(int listens, const char* host, const char* port) {
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo* address = NULL;
    const int failure = getaddrinfo(host, port, &hints, &address);
    if (failure != 0) errx(1, "%s %s: %s", host, port, gai_strerror(failure));

    const int on = 1;
    int fd = socket(address->ai_family, SOCK_STREAM, 0);
    if (listens) {
        const int listener = fd;
        setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        if (bind(listener, address->ai_addr, address->ai_addrlen) != 0 || listen(listener, 1) != 0) err(1, "listen");
        fd = accept(listener, NULL, NULL);
        close(listener);
    }
    for (int tries = 0; !listens && connect(fd, address->ai_addr, address->ai_addrlen) != 0; ++tries) {
        if (tries == 600) err(1, "connect");
        usleep(100000);
    }
    freeaddrinfo(address);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return fd;
}

/* In a thread of its own, so that neither direction ever waits for the other. */
static void* relay_to_peer(void* unused) {
    static struct {
        uint32_t size;
        char packet[STMF_PROXY_MSG_MAX];
    } frame;
    const uint32_t success = 0;
    ssize_t size = 0;
    while ((size = recv(door[1], frame.packet, sizeof frame.packet, 0)) > 0) {
        frame.size = htonl((uint32_t)size);
        if (send(peer, &frame, (size_t)size + 4, MSG_NOSIGNAL) != size + 4) break;
        if (send(door[1], &success, sizeof success, MSG_NOSIGNAL) < 0) break;
    }
    shutdown(peer, SHUT_RDWR);
    return unused;
}

static void relay_from_peer(int handle) {
    static char packet[STMF_PROXY_MSG_MAX];
    uint32_t size = 0;
    while (recv(peer, &size, sizeof size, MSG_WAITALL) == sizeof size) {
        size = ntohl(size);
        if (size == 0 || size > sizeof packet || recv(peer, packet, size, MSG_WAITALL) != (ssize_t)size) return;
        const int status = stmfPostProxyMsg(handle, packet, size);
        if (status != STMF_STATUS_SUCCESS) warnx("stmfPostProxyMsg: 0x%x", (unsigned)status);
    }
}

int main(int argc, char** argv) {
    if (argc != 4 || (strcmp(argv[1], "0") != 0 && strcmp(argv[1], "1") != 0)) {
        errx(1, "usage: door-relay 0|1 ADDR PORT");
    }
    const uint8_t node = argv[1][0] == '1';
    peer = meet_peer(node == 0, argv[2], argv[3]);

    int handle = 0;
    if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, door) != 0) err(1, "socketpair");
    int status = stmfInitProxyDoor(&handle, door[0]);
    if (status != STMF_STATUS_SUCCESS) errx(1, "stmfInitProxyDoor: 0x%x", (unsigned)status);
    close(door[0]);

    pthread_t sender;
    if (pthread_create(&sender, NULL, relay_to_peer, NULL) != 0) errx(1, "cannot start a thread");
    status = stmfSetAluaState(B_TRUE, node);
    if (status != STMF_STATUS_SUCCESS) errx(1, "stmfSetAluaState: 0x%x", (unsigned)status);

    relay_from_peer(handle);
    stmfDestroyProxyDoor(handle);
    errx(1, "the peer or the daemon has gone");
}

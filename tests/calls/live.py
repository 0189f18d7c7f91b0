"""Run in a network namespace of its own: a front service that calls a backend, and a client of it."""

import random
import socket
import threading
import time


def serve(port, backend=None):
    listener = socket.create_server(("127.0.0.1", port))

    def loop():
        connection = listener.accept()[0]
        onward = backend and socket.create_connection(("127.0.0.1", backend))
        while connection.recv(99):
            if onward:
                onward.sendall(b"get")
                onward.recv(99)
            connection.sendall(b"ok")

    threading.Thread(target=loop, daemon=True).start()


if __name__ == "__main__":
    serve(6379)
    serve(8000, backend=6379)
    rng = random.Random(0)
    with socket.create_connection(("127.0.0.1", 8000)) as client:
        for _ in range(100):
            client.sendall(b"hello")
            client.recv(99)
            time.sleep(rng.expovariate(1 / 0.02))

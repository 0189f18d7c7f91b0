"""Records the captures in this folder, and when each call was really made.

Needs root, tcpdump, openssl and grpcio. From this folder: unshare -n python record.py
"""

import json
import random
import socket
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

CALLS = 100


def paced(mean_seconds, call):
    rng, times = random.Random(1), []
    for _ in range(CALLS):
        time.sleep(rng.expovariate(1 / mean_seconds))
        times.append(time.time_ns())
        call()
    return times


def rpcs(tls):
    """Calls 80 ms apart that take 30 ms on average, so that several are often in flight on the one connection."""
    rng, futures = random.Random(2), []
    get = grpc.unary_unary_rpc_method_handler(lambda *_: time.sleep(rng.expovariate(1 / 0.03)) or b"y" * 200)
    server = grpc.server(ThreadPoolExecutor(16), [grpc.method_handlers_generic_handler("shop", {"Get": get})])
    address = "127.0.0.1:50051"
    if tls:
        with tempfile.TemporaryDirectory() as folder:
            command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out certificate -subj /CN=shop"
            subprocess.run([*command.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True)
            key, certificate = (Path(folder, name).read_bytes() for name in ("key", "certificate"))
        server.add_secure_port(address, grpc.ssl_server_credentials([(key, certificate)]))
        channel = grpc.secure_channel(address, grpc.ssl_channel_credentials(certificate))
    else:
        server.add_insecure_port(address)
        channel = grpc.insecure_channel(address)
    server.start()
    times = paced(0.08, lambda: futures.append(channel.unary_unary("/shop/Get").future(b"x" * 48)))
    for future in futures:
        future.result()
    channel.close()
    server.stop(0).wait()
    return times


def log_lines():
    """Lines 20 ms apart, on a connection whose server never says anything."""
    with socket.create_server(("127.0.0.1", 5140)) as listener:
        threading.Thread(target=lambda: listener.accept()[0].makefile().read(), daemon=True).start()
        with socket.create_connection(("127.0.0.1", 5140)) as connection:
            return paced(0.02, lambda: connection.sendall(b"<14>shop: served a request\n"))


if __name__ == "__main__":
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    truth = {}
    for name, traffic in {"grpc": lambda: rpcs(False), "grpc-tls": lambda: rpcs(True), "one-way": log_lines}.items():
        capture = subprocess.Popen(["tcpdump", "-Z", "root", "-i", "lo", "-s", "74", "-w", f"{name}.pcap"])
        time.sleep(1)
        truth[name] = traffic()
        time.sleep(1.5)
        capture.terminate()
        capture.wait()
        subprocess.run(["gzip", "-9nf", f"{name}.pcap"], check=True)
    Path("calls.json").write_text(json.dumps(truth) + "\n")

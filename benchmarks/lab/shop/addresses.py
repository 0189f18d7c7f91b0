"""Who is where. A service or backend is known by its `address:port`."""

from typing import NamedTuple


class Backend(NamedTuple):
    name: str
    kind: str


EDGE = "10.77.0.5"
USERS = [f"10.77.1.{k}" for k in range(1, 21)]
APPS = {"10.77.0.11": "web", "10.77.0.12": "cart", "10.77.0.13": "orders", "10.77.0.14": "stock"}
SERVICES = [f"{app}:{port}" for app in APPS for port in range(8001, 8005)]
ROUTES = dict(enumerate(SERVICES, start=9001))  # nginx's port for each service.
BACKENDS = {
    "10.77.0.21:6379": Backend("redis-1", "redis"),
    "10.77.0.22:6379": Backend("redis-2", "redis"),
    "10.77.0.23:11211": Backend("memcached", "memcached"),
    "10.77.0.31:5432": Backend("postgres-1", "postgres"),
    "10.77.0.32:5432": Backend("postgres-2", "postgres"),
    "10.77.0.41:8200": Backend("vault", "http"),
    "10.77.0.42:9200": Backend("search", "http"),
    "10.77.0.43:9100": Backend("billing", "http-close"),
    "10.77.0.51:514": Backend("syslog", "udp"),
    "10.77.0.52:8125": Backend("statsd", "udp"),
}


def split(target: str) -> tuple[str, int]:
    address, port = target.split(":")
    return address, int(port)


def hosts_file() -> str:
    names = {EDGE: "nginx", **APPS, **{split(target)[0]: backend.name for target, backend in BACKENDS.items()}}
    return "".join(f"{address} {name}\n" for address, name in names.items())

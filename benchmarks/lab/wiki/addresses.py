"""Who is where."""

ADDRESS = {
    "haproxy": "10.78.0.5",
    "varnish": "10.78.0.6",
    "web-1": "10.78.0.11",
    "web-2": "10.78.0.12",
    "mariadb": "10.78.0.21",
    "memcached": "10.78.0.22",
    "redis": "10.78.0.23",
    "statsd": "10.78.0.24",
}
REPLICAS = ("web-1", "web-2")
USERS = [f"10.78.1.{k}" for k in range(1, 21)]
WORKLOADS = {address: "web" if host in REPLICAS else host for host, address in ADDRESS.items()}


def workloads_file() -> str:
    return "".join(f"{address} {name}\n" for address, name in WORKLOADS.items())

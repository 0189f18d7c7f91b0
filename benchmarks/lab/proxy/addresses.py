"""Who is where. Origins 0 to SITES - 1 are sites and the rest are CDNs; origin N is named hN.test."""

PROXY, PROXY_PORT = "10.77.0.10", 3128
RESOLVER = "10.77.0.53"
ORIGINS = "10.88.0.0/16"
SITES, CDNS = 500, 80


def client_address(client: int) -> str:
    return f"10.77.{1 + client // 250}.{1 + client % 250}"


def origin_address(origin: int) -> str:
    return f"10.88.{1 + origin // 250}.{1 + origin % 250}"

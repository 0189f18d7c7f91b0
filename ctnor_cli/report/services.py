"""How a service at an address is written, and what usually runs on a port."""

import re

from ctnor_cli.trace.addresses import Network, parse_network

# Our own table rather than /etc/services, so that a report is the same on every machine.
_BOTH = {
    53: "dns", 88: "kerberos", 111: "rpcbind", 389: "ldap", 514: "syslog", 2049: "nfs", 3478: "stun", 5060: "sip",
    8125: "statsd", 11211: "memcached",
}  # fmt: skip
_TCP = {
    21: "ftp", 22: "ssh", 23: "telnet", 25: "smtp", 80: "http", 110: "pop3", 135: "msrpc", 139: "netbios",
    143: "imap", 179: "bgp", 443: "https", 445: "smb", 465: "smtps", 587: "submission", 631: "ipp", 636: "ldaps",
    853: "dns-over-tls", 873: "rsync", 993: "imaps", 995: "pop3s", 1080: "socks", 1433: "mssql", 1521: "oracle",
    1883: "mqtt", 2181: "zookeeper", 2379: "etcd", 3128: "http-proxy", 3260: "iscsi", 3306: "mysql", 3389: "rdp",
    4222: "nats", 4317: "otlp", 5222: "xmpp", 5432: "postgresql", 5672: "amqp", 5900: "vnc", 6379: "redis",
    6432: "pgbouncer", 6443: "kubernetes", 8080: "http-alt", 8200: "vault", 8443: "https-alt", 8500: "consul",
    9042: "cassandra", 9092: "kafka", 9200: "elasticsearch", 27017: "mongodb", 50051: "grpc",
}  # fmt: skip
_UDP = {
    67: "dhcp", 69: "tftp", 123: "ntp", 137: "netbios", 161: "snmp", 162: "snmp-trap", 443: "quic", 500: "ike",
    547: "dhcpv6", 1812: "radius", 1900: "ssdp", 5353: "mdns", 5355: "llmnr",
}  # fmt: skip
WELL_KNOWN = {
    f"{transport}/{port}": name
    for transport, ports in (("tcp", _TCP), ("udp", _UDP))
    for port, name in (_BOTH | ports).items()
}

TRANSPORTS = ("tcp", "udp", "sctp")


def service_at(address: str, service: str) -> str:
    """`10.0.0.5:tcp/443`, or `[2001:db8::5]:tcp/443`."""
    return f"[{address}]:{service}" if address.count(":") > 1 else f"{address}:{service}"


def network(text: str) -> Network | None:
    """The address or network that a user's `text` spells, with or without brackets."""
    bare = re.sub(r"%[^/]*", "", text.replace("[", "").replace("]", ""))  # A zone, as in fe80::1%lo, is no part of it.
    return parse_network(bare)


def split_service(text: str) -> tuple[str, tuple[str, ...]]:
    """The place and the services in what a user wrote; either may be empty. A port alone means every transport.

    >>> split_service("10.0.0.0/24:TCP/443")
    ('10.0.0.0/24', ('tcp/443',))
    """
    match = re.fullmatch(rf"(?:(.+):)?(?:({'|'.join(TRANSPORTS)})/)?(\d{{1,5}})", text, re.IGNORECASE | re.ASCII)
    if not match or network(text) or int(match[3]) > 65535 or not (match[1] or match[2]):
        return text, ()
    transports = (match[2].lower(),) if match[2] else TRANSPORTS
    return match[1] or "", tuple(f"{transport}/{int(match[3])}" for transport in transports)

"""Reading the files of `--workloads`, each a hosts file or kubectl's JSON."""

import ipaddress
import re
from collections.abc import Sequence

from ctnor_cli.errors import CtnorError, log
from ctnor_cli.runtime.documents import ENTRY, decoded, hosts_lines, read_document
from ctnor_cli.trace.addresses import Network, packed, parse_network
from ctnor_cli.trace.workloads.claims import Claim, Claims
from ctnor_cli.trace.workloads.kubernetes import COMMAND, claims_of, objects_in

_SERVICE = re.compile(r"(.*:)?(tcp|udp|sctp)/\d+|([\d./]+|\[.*\]):\d+", re.IGNORECASE)
_LIKE_AN_ADDRESS = re.compile(r"\d+\.\d+[\d.*/,;-]*|.*:.*:.*|.*:")
_EXAMPLE = f"a line is like '10.0.0.5 web', or give the output of `{COMMAND}`"


def read_workloads(paths: Sequence[str]) -> Claims:
    claims, objects = Claims(), []
    for number, path in enumerate(paths):
        text = decoded(read_document(path, "workloads"))
        if re.match(r'\s*(\{|\[\s*[{\]"])', text):
            objects.append((number, path, objects_in(text, path)))
        else:
            _read_hosts(text, path, number, claims)
    for address, claim in claims_of(objects):
        claims.listed.setdefault(address, []).append(claim)
    return claims


def _read_hosts(text: str, path: str, file: int, claims: Claims) -> None:
    named = services = 0
    for number, line in hosts_lines(text, path):
        if _SERVICE.fullmatch(line.split(maxsplit=1)[0]):
            services += 1
            continue
        try:
            key, name = _entry(line)
        except ValueError as error:
            raise CtnorError(f"{path}: line {number}: {error}") from None
        claims.write(key, Claim(name, file))
        named += 1
    # From cron, an empty file is what a failed kubectl leaves.
    if not named:
        raise CtnorError(f"{path}: names no address; {_EXAMPLE}")
    if services:
        log.warning("%s: left out %d line(s) that name a service; only --names takes those", path, services)


def _entry(line: str) -> tuple[str | Network, str]:
    """An address, a network or a host of an event table, and its workload. Names after the first are ignored."""
    if "\0" in line or "\ufffd" in line.partition("#")[0]:
        raise ValueError("this is not UTF-8 text; save the workloads as UTF-8")
    match = ENTRY.match(line)
    name = match and (match[2] or match[3] or match[4] or "").strip()
    if not match or not name or name == "*":
        raise ValueError(f"{line[:60]!r} is not an address and a name; {_EXAMPLE}")
    bare = re.sub(r"%[^/]*|[\[\]]", "", match[1])  # A zone, as in fe80::1%lo, is no part of the address.
    if packed(bare):
        return str(ipaddress.ip_address(bare)), name
    if network := parse_network(bare):
        return network, name
    if _LIKE_AN_ADDRESS.fullmatch(bare[:100]) or match[5].strip() or packed(name):
        raise ValueError(f"{match[1][:60]!r} is not an address or a network; {_EXAMPLE}")
    return match[1], name

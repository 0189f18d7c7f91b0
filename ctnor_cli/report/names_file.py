"""The names file: the format of /etc/hosts, with networks and services as further keys."""

from dataclasses import dataclass, field

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.services import network, split_service
from ctnor_cli.report.text import clipped
from ctnor_cli.runtime.documents import ENTRY, hosts_lines
from ctnor_cli.trace.addresses import Network


@dataclass(frozen=True)
class NameRules:
    """Names by (network, service), where None stands for any."""

    rules: dict[tuple[Network | None, str | None], str] = field(default_factory=dict)
    prefixes: set[tuple[int, int]] = field(default_factory=set)  # the (IP version, prefix length) pairs in use

    def name(self, address: str | None, service: str | None) -> str | None:
        """The name given to exactly this service, or to none, in the narrowest network that holds the address."""
        if address is None:
            return self.rules.get((None, service))
        if not self.prefixes or (own := network(address)) is None:
            return None
        for version, length in sorted(self.prefixes, reverse=True):
            fits = version == own.version and length <= own.prefixlen
            if fits and (name := self.rules.get((own.supernet(new_prefix=length), service))):
                return name
        return None


def parse_names(text: str, file: str) -> NameRules:
    """As in a hosts file, a key's first line counts and names after the first are ignored."""
    names = NameRules()
    for number, line in hosts_lines(text, file):
        try:
            where, services, name = _entry(line)
        except ValueError as error:
            raise CtnorError(f"{file}: line {number}: {error}") from None
        for service in services or (None,):
            names.rules.setdefault((where, service), name)
        if where:
            names.prefixes.add((where.version, where.prefixlen))
    return names


def _entry(line: str) -> tuple[Network | None, tuple[str, ...], str]:
    if "\0" in line:
        raise ValueError("this is not UTF-8 text; save the names as UTF-8")
    key = line.split()[0]
    place, services = split_service(key)
    where = network(place)
    if place and where is None:
        raise ValueError(
            f"'{clipped(key, 60)}' is not an address, a network or a service; a line is like '10.0.0.5:tcp/443 web'"
        )
    match = ENTRY.match(line)
    name = match and (match[2] or match[3] or match[4] or "").strip()
    if not name:
        raise ValueError(f"{key} has no name after it, or one with an unclosed quote")
    if "\ufffd" in name:
        raise ValueError(f"the name of {key} is not UTF-8 text; save the names as UTF-8")
    return where, services, name

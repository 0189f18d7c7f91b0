"""What the files of `--workloads` say of each address, and which of them holds at a given time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ctnor_cli.errors import log
from ctnor_cli.trace.addresses import Network, is_machine, packed
from ctnor_cli.trace.times import LATEST


class Claim(NamedTuple):
    """That an address belongs to the workload `name`."""

    name: str
    file: int  # its place among the files given
    since: int = -LATEST
    until: int = LATEST
    finished: bool = False  # A pod that has finished still lists the address that it gave back.
    node: str = ""  # the address of the pod's node
    alias_of: str = ""  # the pod's first address, if this is its second
    virtual: bool = False  # A service's address stands for the pods, and itself serves nothing.


@dataclass
class Claims:
    """Those of hosts files, which are the user's own word, come before those from Kubernetes."""

    written: dict[str, list[Claim]] = field(default_factory=dict)
    listed: dict[str, list[Claim]] = field(default_factory=dict)
    networks: dict[tuple[int, int, int], list[Claim]] = field(default_factory=dict)  # by bits, prefix length and value
    _prefixes: set[tuple[int, int]] = field(default_factory=set)
    _warned: set[str] = field(default_factory=set)

    def write(self, key: str | Network, claim: Claim) -> None:
        """Enter a line of a hosts file. As there, only a key's first line counts."""
        if isinstance(key, str):
            claims = self.written.setdefault(key, [])
        else:
            self._prefixes.add((key.max_prefixlen, key.prefixlen))
            claims = self.networks.setdefault((key.max_prefixlen, key.prefixlen, int(key.network_address)), [])
        if not claims or claims[-1].file != claim.file:
            claims.append(claim)

    def on(self, address: str) -> Sequence[Claim]:
        """The claims on the address itself, else those on the narrowest network that holds it."""
        if not is_machine(address):
            return ()
        if own := self.written.get(address) or self.listed.get(address):
            return own
        raw = packed(address) or b""
        for bits, length in sorted(self._prefixes, reverse=True):
            value = int.from_bytes(raw, "big") >> (bits - length) << (bits - length)
            if bits == 8 * len(raw) and (bits, length, value) in self.networks:
                return self.networks[bits, length, value]
        return ()

    def names(self) -> set[str]:
        tables = (self.written.values(), self.listed.values(), self.networks.values())
        return {claim.name for table in tables for claims in table for claim in claims}

    def warn(self, message: str) -> None:
        """A run applies the claims many times, and says each thing once."""
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s", message)


def holders(claims: Sequence[Claim], time: int) -> list[Claim]:
    """The claims that hold at `time`, in the order of their files. Several mean that no start time decides."""
    started = [claim for claim in claims if claim.since <= time]
    latest = max(((claim.since, not claim.finished) for claim in started), default=None)
    return [claim for claim in started if (claim.since, not claim.finished) == latest and time <= claim.until]

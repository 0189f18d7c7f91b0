"""Settings for reading traces and for forming channels."""

import ipaddress
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ctnor_cli.errors import CtnorError, check_choice

if TYPE_CHECKING:
    from ctnor_cli.trace.workloads.claims import Claims

EVENT_KINDS = ("calls", "packets")
DATE_ORDERS = ("dmy", "mdy")
POOLINGS = ("peer", "service", "endpoint")


@dataclass(frozen=True)
class ReadSettings:
    """How packets and rows become events."""

    events: str = "calls"
    server_port: tuple[str, ...] = ()
    no_tunnels: bool = False
    date_order: str | None = None
    endpoints: bool = False  # Keep each request's route or method. `--by endpoint` implies it.
    route: tuple[str, ...] = ()  # the user's own patterns

    def __post_init__(self) -> None:
        check_choice("--events", self.events, EVENT_KINDS)
        if self.date_order is not None:
            check_choice("--date-order", self.date_order, DATE_ORDERS)
        for pattern in self.route:
            if not re.fullmatch(r"(?:[A-Z-]+ +)?/[^\s?#]*", pattern):
                raise CtnorError(f"--route: {pattern!r} is not a path such as '/users/*/orders' or 'GET /items/{{id}}'")
        if self.route and not self.endpoints:
            raise CtnorError("--route goes with --by endpoint, or with --endpoints of `ctnor events`")
        self.server_ports()

    def server_ports(self) -> list[tuple[str | None, int, int]]:
        """Each `--server-port` as its transport (None for any), its first port and its last."""
        ranges = []
        for text in (part.strip() for given in self.server_port for part in given.split(",")):
            found = re.fullmatch(r"(?:(tcp|udp|sctp)/)?([0-9]{1,5})(?:-([0-9]{1,5}))?", text.lower())
            if not found or not int(found[2]) <= int(found[3] or found[2]) <= 65535:
                raise CtnorError(f"--server-port: {text!r} is not a port such as 50051, tcp/50051 or 9000-9100")
            ranges.append((found[1], int(found[2]), int(found[3] or found[2])))
        return ranges


@dataclass(frozen=True)
class ChannelSettings:
    """Which hosts are analysed, and how their events are grouped."""

    host: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    by: str = "peer"
    same_host: tuple[str, ...] = ()
    workloads: tuple[str, ...] = ()
    # What those files say. They are read once, since they may be pipes.
    claims: "Claims | None" = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_choice("--by", self.by, POOLINGS)
        members = [part.strip() for group in self.same_host for part in group.split(",")]
        for option, patterns in {"--host": self.host, "--exclude": self.exclude, "--same-host": members}.items():
            for pattern in patterns:
                _check_pattern(option, pattern)
        for group in self.same_host:
            first, *others = (part.strip() for part in group.split(","))
            if not (first and others and all(others)) or "/" in first:
                raise CtnorError(
                    f"--same-host: {group!r} is not an address followed by the host's others, such as 127.0.0.1,::1"
                )
        if self.workloads and self.claims is None:
            from ctnor_cli.trace.workloads.files import read_workloads  # `--help` must not import NumPy.

            object.__setattr__(self, "claims", read_workloads(self.workloads))


def _check_pattern(option: str, pattern: str) -> None:
    """Any text can be a host or a service of an event table, so only a botched address is refused."""
    if re.fullmatch(r"[0-9]+(\.[0-9*]*){2,}([/,].*)?|[0-9a-fA-F]*:[0-9a-fA-F:]*/[0-9]+", pattern):
        try:
            ipaddress.ip_network(pattern, strict=False)
        except ValueError:
            hint = f"; repeat {option} for several" if "," in pattern else " such as 10.0.0.5 or 10.0.0.0/24"
            raise CtnorError(f"{option}: {pattern!r} is not an address or network{hint}") from None

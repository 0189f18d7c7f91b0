"""Settings for reading traces and for forming channels."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadSettings:
    """How packets become events."""

    events: str = "calls"


@dataclass(frozen=True)
class ChannelSettings:
    """Which hosts are analysed, and how their events are grouped."""

    host: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    by: str = "peer"

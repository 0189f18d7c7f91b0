"""What a report's addresses and services are called."""

from dataclasses import dataclass

from ctnor_cli.report.report import HostReport
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.services import WELL_KNOWN, service_at
from ctnor_cli.trace.addresses import packed
from ctnor_cli.trace.host import EVERY_REMOTE


@dataclass(frozen=True)
class Labels:
    """`names` is keyed by an address, a service (`tcp/8001`) or a service at an address (`10.0.0.5:tcp/8001`)."""

    names: dict[str, str]

    @classmethod
    def of(cls, report: HostReport | GraphReport) -> "Labels":
        return cls(report.names)

    def name(self, address: str, service: str) -> str | None:
        """The name of this service at this address, else that of the address."""
        return self.names.get(service_at(address, service)) or self.names.get(address)

    def machine(self, address: str) -> tuple[str, ...]:
        """Equal for the addresses that share a name."""
        return ("name", self.names[address]) if address in self.names else ("address", address)

    def pool(self, address: str, service: str) -> tuple[str, ...]:
        """An address's name joins the same service on several hosts; a service's own name joins whatever bears it."""
        own = self.names.get(service_at(address, service))
        return ("service", own) if own else (*self.machine(address), service)

    def kind(self, service: str) -> str | None:
        """What runs on this port anywhere."""
        return self.names.get(service) or WELL_KNOWN.get(service)

    def served(self, address: str, service: str) -> str | None:
        """What to call a service where its host is already named."""
        return self.names.get(service_at(address, service)) or self.names.get(service) or self._guess(address, service)

    def called(self, address: str, service: str) -> str | None:
        """What to call a service to someone who knows nothing of its host."""
        given = " ".join(dict.fromkeys(self.names[key] for key in (address, service) if key in self.names))
        return self.names.get(service_at(address, service)) or given or self._guess(address, service)

    def _guess(self, address: str, service: str) -> str | None:
        """Only for a host that has no name and is no workload, since `mariadb` needs no `mysql` after it."""
        nameless = address not in self.names and (address == EVERY_REMOTE or packed(address))
        return WELL_KNOWN.get(service) if nameless else None

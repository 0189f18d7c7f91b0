"""Which endpoints of its callee a row's calls reach."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.graph.service_map import SERVICE, Link, Place
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import HostReport, pair_of
from ctnor_cli.report.results.dependencies import DependencyReport

MOST_LINKS = 300_000  # A row's calls are shared out over endpoints, so a map can be far larger than its reports.
UNKNOWN = ""


class Endpoints:
    """What the callers' reports say was called, set against what the callees' reports say was served."""

    def __init__(self, reports: Sequence[HostReport], events: Counter[Place], labels: Labels) -> None:
        self.labels, self.links = labels, 0
        own = {number: report for number, report in enumerate(reports) if isinstance(report, DependencyReport)}
        self.looked = {number for number, report in own.items() if report.called_endpoints is not None}
        self.shares = {
            (number, pair_of(item)): item["shares"]
            for number, report in own.items()
            for item in report.called_endpoints or ()
        }
        self.served: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        for place, count in events.items():
            if own and place.kind == SERVICE and count:
                self.served[labels.pool(place.address, place.service)][place.endpoint] += count

    def of(self, link: Link) -> Iterator[tuple[Place, Link, bool]]:
        """Each target, the part of `link` that reaches it, and whether that is only an estimate.

        Where the two sides do not agree on an endpoint, the calls are taken to have the callee's overall mix.
        """
        address, service = link.row["output_remote"], link.row["output_service"]
        served = self.served.get(self.labels.pool(address, service))
        shares = self.shares.get((link.report, pair_of(link.row)), {UNKNOWN: 1.0})
        agreed = {label: share for label, share in shares.items() if not served or label in served}
        if served and link.report not in self.looked:
            agreed = {}
        parts = dict(agreed)
        rest = sum(share for label, share in shares.items() if label not in agreed)
        if served and rest:
            requests = served.total()
            parts |= {label: agreed.get(label, 0) + rest * count / requests for label, count in served.items()}
        is_estimate = rest > 0 and len(parts) > 1
        self.links += len(parts)
        if self.links > MOST_LINKS:
            raise CtnorError(f"a map may have at most {MOST_LINKS:,} links; use fewer hosts, or --by service")
        for label, share in parts.items():
            yield Place(SERVICE, address, service, endpoint=label), link._replace(share=share), is_estimate

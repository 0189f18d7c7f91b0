"""The fitted models that JSON and HTML reports carry."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from ctnor_cli.inference.dependencies.discoveries import HostLinks
from ctnor_cli.inference.dependencies.histograms import Histograms
from ctnor_cli.inference.dependencies.links import Detail, OutputFindings
from ctnor_cli.inference.dependencies.timeline import grid_for
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.report.results.models import Cause, Evidence, OutputModel
from ctnor_cli.report.text import six_digits
from ctnor_cli.trace.host import Host


@dataclass(frozen=True)
class Shares:
    """How the events of one output are explained, as shares of them."""

    inputs: dict[int, float]  # by channel
    leak: float
    details: dict[int, Detail]
    converged: bool


def dependency_models(host: Host, found: HostLinks, settings: ModelSettings) -> Iterator[OutputModel]:
    shown, rounds = defaultdict(list), defaultdict(list)
    for link in found.links[found.dependent | found.undecided]:
        shown[int(link["output"])].append(int(link["channel"]))
    for item in found.findings:
        rounds[item.output].append(item)
    histograms, events = Histograms(host, grid_for(settings, host)), np.diff(host.outputs.offsets)
    for output, items in rounds.items():
        yield output_model(histograms, output, shares_of(items, int(events[output])), shown[output], None)


def shares_of(rounds: list[OutputFindings], events: int) -> Shares:
    """A later round shares out only what the earlier ones left."""
    inputs: dict[int, float] = {}
    left, leak = 1.0, 0.0
    for item in rounds:
        caused = item.links["caused"]
        scale = min(1 / max(events, 1), left / max(caused.sum() + item.leak, 1e-9))
        inputs |= dict(zip(item.links["channel"].tolist(), (caused * scale).tolist(), strict=True))
        left, leak = max(left - caused.sum() * scale, 0), item.leak * scale
    details = {channel: detail for item in rounds for channel, detail in item.details.items()}
    return Shares(inputs, leak, details, all(item.converged for item in rounds))


def output_model(
    histograms: Histograms, output: int, shares: Shares, shown: list[int], period: str | None
) -> OutputModel:
    host, causes = histograms.host, []
    for channel in sorted(shown, key=lambda channel: -round(shares.inputs.get(channel, 0), 6)):
        service, remote, role, endpoint = host.inputs.channels[channel]
        detail = shares.details.get(channel)
        delay = {k: six_digits(v) if isinstance(v, float) else v for k, v in (detail.delay if detail else {}).items()}
        causes.append(
            Cause(
                input_service=service,
                input_remote=remote,
                input_role=role,
                share=round(shares.inputs.get(channel, 0), 6),
                delay=delay or {"family": "none", "shared": False},
                evidence=cast(Evidence, histograms.of(channel, output, detail.by_bin if detail else None)),
                input_endpoint=endpoint or None,
            )
        )
    events, by_inputs = int(np.diff(host.outputs.offsets[output : output + 2])[0]), sum(shares.inputs.values())
    return OutputModel(
        host=host.address,
        output_service=host.outputs.channels[output].service,
        output_remote=host.outputs.channels[output].remote,
        period=period,
        events=events,
        converged=shares.converged,
        leak_share=round(float(shares.leak), 6),
        autocorrelation_share=round(max(1 - by_inputs - float(shares.leak), 0.0), 6) if events else 0.0,
        other_inputs_share=round(max(by_inputs - sum(shares.inputs.get(channel, 0) for channel in shown), 0.0), 6),
        causes=causes,
    )

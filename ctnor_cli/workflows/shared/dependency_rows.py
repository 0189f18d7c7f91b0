"""From one host's tests to the rows of a report of dependencies."""

from typing import cast

import numpy as np

from ctnor_cli.inference.dependencies.discoveries import HostLinks
from ctnor_cli.report.report import Row
from ctnor_cli.report.results.dependencies import CalledEndpoints, OutputCalls
from ctnor_cli.trace.host import REQUEST, Host
from ctnor_cli.workflows.shared import calls, rows
from ctnor_cli.workflows.shared.called_endpoints import Pair, Reach


class HostRows:
    def __init__(self, host: Host, found: HostLinks, reaches: dict[Pair, Reach]) -> None:
        self.host, self.found, self.reaches = host, found, reaches
        periods = {item.output: item.period for item in found.findings if item.period}
        self.outputs = [self._output(output, periods.get(output)) for output in range(len(host.outputs.channels))]
        self.sessions = calls.served_sessions(host)
        self._connections = {
            number: calls.opened(host.inputs, host.inputs.events(number))
            for number, channel in enumerate(host.inputs.channels)
            if channel.role == REQUEST and channel.service in self.sessions
        }

    def _output(self, output: int, period: float | None) -> OutputCalls:
        streams, events = self.host.outputs, self.host.outputs.events(output)
        taken, failed = calls.fate(streams, events)
        return OutputCalls(
            host=self.host.address,
            output_service=streams.channels[output].service,
            output_remote=streams.channels[output].remote,
            output_events=int(events.stop - events.start),
            duration_median_s=taken,
            failed_share=failed,
            output_period_s=period and rows.number(period),
            output_connections=calls.sessions(self.host, streams, events),
        )

    def of(self, chosen: np.ndarray) -> list[Row]:
        """The chosen links, strongest first."""
        host, found, places = self.host, self.found, np.flatnonzero(chosen)
        places = places[np.lexsort((-found.links["statistic"][places].round(6), found.links["p_value"][places]))]
        inputs = np.diff(host.inputs.offsets).tolist()
        columns = {name: found.links[name][places].tolist() for name in found.links.dtype.names or ()}
        q_values, dependent = found.q_values[places].tolist(), found.dependent[places].tolist()
        result = []
        for at, place in enumerate(places.tolist()):
            channel, output = columns["channel"][at], columns["output"][at]
            connections = self._connections.get(channel) or None
            result.append(
                {
                    **rows.key(host, channel, output),
                    **self.outputs[output],
                    "input_events": inputs[channel],
                    "weight": rows.number(columns["weight"][at]),
                    "caused": rows.number(columns["caused"][at]),
                    "delay_median_s": rows.number(columns["delay_median"][at]),
                    "statistic": rows.number(round(columns["statistic"][at], 5)),
                    "p_value": rows.number(columns["p_value"][at]),
                    "q_value": rows.number(q_values[at]),
                    "dependent": dependent[at],
                    "rival": rows.rival_text(host, found.rivals[place]) if place in found.rivals else None,
                    "input_connections": connections,
                    "weight_per_connection": connections and rows.number(columns["caused"][at] / connections),
                }
            )
            if reach := self.reaches.get((channel, output)):
                result[-1] |= {"duration_median_s": reach.duration_median_s, "failed_share": reach.failed_share}
        return result

    def called_endpoints(self) -> list[CalledEndpoints]:
        reaches = self.reaches.items()
        return [cast(CalledEndpoints, rows.key(self.host, *pair) | {"shares": reach.shares}) for pair, reach in reaches]

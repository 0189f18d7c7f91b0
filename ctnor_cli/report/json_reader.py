"""Reading JSON reports back, for `ctnor graph`."""

import hashlib
import json
import re
from itertools import islice

from ctnor_cli.capture.expansion import TEXT
from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError
from ctnor_cli.report.json_checks import WANTED, checked_report
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.runtime.documents import LARGEST_DOCUMENT, check_json_size, decoded

MOST_KEPT_VALUES, MOST_REPORTS = 8_000_000, 20_000  # of all files together
_SPACE = re.compile(r"[\s\ufeff]*")


def is_report(head: bytes, name: str) -> bool:
    """Whether a file that starts so is meant as a JSON report, rather than as a trace in JSON Lines or another form."""
    text = decoded(head).lstrip()
    first_line = text.partition("\n")[0]
    if "input_service" in first_line and '"rows"' not in first_line and '"models"' not in first_line:
        raise CtnorError(f"{name}: a report in CSV or JSON Lines lacks the request counts; {WANTED}")
    if not text.startswith("{"):  # A report with a stray line above it, as after `2>&1`, is damaged and no trace.
        return re.search(r'^{\s*"schema":', text[:4096], re.MULTILINE) is not None
    try:
        return not {"schema", "rows"}.isdisjoint(json.loads(first_line))
    except (ValueError, RecursionError):
        return True


class ReportReader:
    """Gathers the distinct dependency reports of any number of files, within limits that hold for all together."""

    def __init__(self, models: bool) -> None:
        self.models = models  # Keep the fitted models, which are most of a report.
        self.reports: dict[bytes, DependencyReport] = {}
        self._values = self._count = 0

    def read(self, stream: Source) -> None:
        """One file, which holds several reports after `cat`."""
        name, text, position = stream.name, _text_of(stream), 0
        if self._values + _values(text) > MOST_KEPT_VALUES:
            raise CtnorError(f"{name}: the reports together are over the limit of {MOST_KEPT_VALUES:,} JSON values")
        while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            self._count += 1
            if self._count > MOST_REPORTS:
                raise CtnorError(f"{name}: a map may be joined from at most {MOST_REPORTS:,} reports")
            try:
                stored, position = json.JSONDecoder().raw_decode(text, position)
                self._keep(checked_report(stored, name, self.models))
            except RecursionError:
                raise CtnorError(f"{name}: damaged report: it is nested too deeply") from None
            except ValueError as error:
                raise CtnorError(f"{name}: damaged report: {error}") from None

    def _keep(self, report: DependencyReport) -> None:
        content = json.dumps(vars(report), sort_keys=True, separators=(",", ":"))
        if (digest := hashlib.sha256(content.encode()).digest()) not in self.reports:
            self.reports[digest] = report
            self._values += _values(content)


def _values(text: str) -> int:
    """A measure of the memory that this JSON takes once it is parsed. Long texts count too."""
    return sum(map(text.count, ",[{")) + len(text) // 32


def _text_of(stream: Source) -> str:
    stream.expansion.limit = TEXT
    pieces = islice(iter(lambda: stream.read(1 << 20), b""), (LARGEST_DOCUMENT >> 20) + 1)
    data = b"".join(pieces)
    if len(data) > LARGEST_DOCUMENT:
        raise CtnorError(f"{stream.name}: is over the limit of {LARGEST_DOCUMENT >> 20} MiB for reports")
    if stream.cut:
        raise CtnorError(f"{stream.name}: damaged report: {stream.problem}")
    text = decoded(data)
    if "\ufffd" in text and "\ufffd".encode() not in data:
        raise CtnorError(f"{stream.name}: damaged report: it is not UTF-8 text")
    check_json_size(text, stream.name)
    return text

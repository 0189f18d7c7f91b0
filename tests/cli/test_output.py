import os
import subprocess
import sys
from pathlib import Path

import pytest

from ctnor_cli.cli.output import DEPENDENCY_FORMATS, PLAIN_FORMATS, choose_format
from ctnor_cli.errors import CtnorError


def test_the_format_follows_the_option_then_the_extension_then_the_terminal(monkeypatch):
    def chosen(format, output):
        return choose_format(format, output, DEPENDENCY_FORMATS)

    assert [chosen(None, name) for name in ("a.HTML", "a.mmd", "a.gv", "a.prom", "a")] == [
        "html",
        "mermaid",
        "dot",
        "prom",
        "csv",
    ]
    assert chosen("json", "a.html") == "json"
    for terminal, format in ((True, "table"), (False, "csv")):
        monkeypatch.setattr(sys.stdout, "isatty", lambda terminal=terminal: terminal)
        assert chosen(None, None) == chosen(None, "-") == format


@pytest.mark.parametrize(
    ("output", "cause"), [("a.html", "does not write html"), (".", "folder"), ("no/a.csv", "no such")]
)
def test_a_bad_output_is_refused_before_the_work(output, cause):
    with pytest.raises(CtnorError, match=cause):
        choose_format(None, output, PLAIN_FORMATS)


def test_every_format_survives_an_ascii_locale():
    script = f"""
from ctnor_cli.cli.output import emit
from tests.support.reports import hostile_report
for format in {DEPENDENCY_FORMATS}:
    emit(hostile_report(), format, None)
    print("<end of format>")
"""
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", script], env=ascii_only, cwd=root, capture_output=True, check=True)
    written = dict(zip(DEPENDENCY_FORMATS, done.stdout.decode().split("<end of format>"), strict=False))
    assert written["table"].isascii() and "caf\\xe9" in written["table"]
    assert all("caf\u00e9" in written[format] for format in ("csv", "prom", "dot"))
    assert all("caf\\u00e9" in written[format] for format in ("json", "jsonl", "html"))

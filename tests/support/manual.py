"""Keeps the manual true: its console examples and its command reference. `make docs` runs this to rewrite both.

In a `console` block, each `$ ` line is run from the root of the repository, and the lines below it are its
output. A line `...` stands for any lines.
"""

import math
import os
import re
import subprocess
import sys
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path

import click

from ctnor_cli.cli.main import COMMANDS, ctnor

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE, REFERENCE_MARK = ROOT / "docs" / "commands.md", "<!-- The rest is written by `make docs`. -->\n"
_EXAMPLE = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ |```).*\n)*)", re.MULTILINE)
_DECIMAL = re.compile(r"(?<![\w.:])(\d+(?:\.\d+)?e-\d+|\d{1,6}\.\d+)(?![\w.])")
_BLOCK = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    """Each command of the page with the output shown for it."""
    return [example for block in _BLOCK.findall(page.read_text()) for example in _EXAMPLE.findall(block)]


@cache
def run(command):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    script = f"set -o pipefail; {command}"
    environment = os.environ | {"PATH": path, "PYTHONUTF8": "1"}
    done = subprocess.run(["bash", "-c", script], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout


def shows(shown, actual):
    """Decimals may differ by a little, as they do between machines and releases of NumPy."""
    wanted, groups = [], []
    for line in shown.splitlines():
        parts = _DECIMAL.split(line)
        wanted += parts[1::2]
        groups.append(r"(?:.*\n)*?" if line == "..." else _DECIMAL.pattern.join(map(re.escape, parts[::2])) + r"\n")
    match = re.fullmatch("".join(groups), actual)
    return bool(match) and all(map(_close, map(float, wanted), map(float, match.groups())))


def _close(wanted, found):
    if 0 < min(wanted, found) < 1e-6:
        return math.isclose(math.log(wanted), math.log(found), rel_tol=0.02)
    return math.isclose(wanted, found, rel_tol=0.002)


def reference():
    """Each command's help. An option that an earlier command has in the same words is only named."""
    sections, described = [], set()
    for name in COMMANDS:
        command = ctnor.get_command(None, name)
        context = click.Context(
            command,
            info_name=f"ctnor {name}",
            terminal_width=110,
            **ctnor.context_settings | {"max_content_width": 110},
        )
        records = [
            each.get_help_record(context) for each in command.get_params(context) if isinstance(each, click.Option)
        ]
        page = context.make_formatter()
        command.format_usage(context, page)
        command.format_help_text(context, page)
        if new := [record for record in records if record not in described]:
            with page.section("Options"):
                page.write_dl(new)
        if known := [re.search(r"--[\w-]+", record[0])[0] for record in records if record in described]:
            with page.section("Options as above"):
                page.write_text(" ".join(known).replace("-", "\0"))  # A line must not break at a hyphen.
        described.update(records)
        text = page.getvalue().replace("\0", "-")
        sections.append(f"\n## ctnor {name}\n\n```text\n{text}```\n")
    return "".join(sections)


def renewed(shown, actual):
    """Each excerpt keeps its length. One that follows a `...` begins at the line that is most like its first."""
    if "..." not in shown.splitlines():
        return actual
    lines, start, excerpts = actual.splitlines(keepends=True), 0, []
    for excerpt in re.split(r"(?m)^\.\.\.\n", shown):
        old = excerpt.splitlines(keepends=True)
        if excerpts and old:
            likeness = [SequenceMatcher(None, old[0], line).ratio() for line in lines[start:]]
            start += likeness.index(max(likeness))
        excerpts.append("".join(lines[start : start + len(old)]))
        start += len(old)
    return "...\n".join(excerpts)


def _refreshed(match):
    command, shown = match.groups()
    actual = run(command)
    return match[0] if shown and shows(shown, actual) else f"$ {command}\n{renewed(shown, actual)}"


if __name__ == "__main__":
    REFERENCE.write_text(REFERENCE.read_text().partition(REFERENCE_MARK)[0] + REFERENCE_MARK + reference())
    for page in PAGES:
        page.write_text(_BLOCK.sub(lambda block: _EXAMPLE.sub(_refreshed, block[0]), page.read_text()))

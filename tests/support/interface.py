"""All that a program can rely on, as the installed ctnor has it.

At each release, keep its output: `python tests/support/interface.py > tests/data/interface-VERSION.json`.
"""

import json
import re
import sys
import tempfile
from pathlib import Path

import click

import ctnor_cli
from ctnor_cli.cli.main import ctnor, run


def options():
    """Each command's arguments and options, by every spelling."""
    found = {}
    for name in ctnor.list_commands(click.Context(ctnor)):
        command = ctnor.get_command(click.Context(ctnor), name)
        defaults = command.make_context(name, [], resilient_parsing=True).params
        for option in command.params:
            for spelling in option.opts if isinstance(option, click.Option) else ["ARGUMENTS"]:
                default = defaults.get(option.name)
                found[f"{name} {spelling}"] = {
                    "default": default if isinstance(default, str | int | float) else None,
                    "values": 0 if getattr(option, "is_flag", False) else option.nargs,
                    "repeats": option.multiple,
                    "required": option.required,
                    "choices": list(getattr(option.type, "choices", ())),
                }
    return found


def _keys(value, path=""):
    """Every path of keys. Those of maps from addresses are data, and no part of the format."""
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, f"{path}[]")}
    if not isinstance(value, dict):
        return {path}
    return {key for name, item in value.items() if name[0].isalpha() for key in _keys(item, f"{path}.{name}")} | {path}


def _series(text):
    lines = (line for line in text.splitlines() if not line.startswith("#"))
    return {f"{line.partition('{')[0]} {label}" for line in lines for label in re.findall(r'(\w+)="', line)}


def outputs(folder):
    """The columns of each command's CSV and DataFrame, the keys of its JSON, and its metrics with their labels."""

    def written(*arguments):
        assert run([*map(str, arguments), "-q", "-o", str(folder / "out")]) == 0, arguments
        return (folder / "out").read_text(errors="replace")

    def drawn(name, weight, start):
        written("simulate", "--weights", weight, "--duration=20m", "--start", start, "--format=pcap")
        return (folder / "out").rename(folder / name)

    before, after = drawn("before", 0.3, 1_700_000_000), drawn("after", 1.5, 1_700_002_000)
    found = {"columns": {}, "frames": {}, "keys": {}, "metrics": {}}
    for name in ("deps", "bound", "changepoint", "monitor", "graph", "info", "channels", "events", "simulate"):
        formats = options()[f"{name} --format"]["choices"]
        texts = {}
        for format in {"csv", "json", "prom"}.intersection(formats):
            given = {"changepoint": ["--before", before, "--after", after], "simulate": []}.get(name, [after])
            if name == "monitor":
                written(name, "--state", folder / format, before)
                given += ["--state", folder / format]
            texts[format] = written(name, *given, "--format", format, *["--placebo"] * (name == "deps"))
        found["columns"][name] = texts["csv"].partition("\n")[0].split(",")
        found["keys"][name] = sorted(_keys(json.loads(texts.get("json", "[]"))) - {""})
        found["metrics"][name] = sorted(_series(texts.get("prom", "")))
        if name in ctnor_cli.__all__:
            given = {"changepoint": {"before": before, "after": after}, "simulate": {}}.get(name)
            frame = getattr(ctnor_cli, name)(after) if given is None else getattr(ctnor_cli, name)(**given)
            found["frames"][name] = list(frame.columns)
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        whole = {"names": {"ctnor_cli": ctnor_cli.__all__}, "options": options(), **outputs(Path(scratch))}
    parts = (
        f'"{part}": {{\n' + ",\n".join(f' "{name}": {json.dumps(value)}' for name, value in entries.items()) + "\n}"
        for part, entries in whole.items()
    )
    sys.stdout.write("{\n" + ",\n".join(parts) + "\n}\n")

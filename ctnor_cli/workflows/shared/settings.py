"""Every stage's settings in one object, built from the flat options of the command line or the API."""

import os
from dataclasses import dataclass, field, fields
from typing import Any

from ctnor_cli.inference.settings import ChangeSettings, DiscoverySettings, ModelSettings
from ctnor_cli.report.names_file import NameRules
from ctnor_cli.runtime.pools import RunSettings
from ctnor_cli.trace.settings import ChannelSettings, ReadSettings
from ctnor_cli.workflows.shared.naming import read_names

Source = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    """A field of a stage has the name of its command-line option, and each stage checks its own values."""

    read: ReadSettings = field(default_factory=ReadSettings)
    channels: ChannelSettings = field(default_factory=ChannelSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    discovery: DiscoverySettings = field(default_factory=DiscoverySettings)
    change: ChangeSettings = field(default_factory=ChangeSettings)
    run: RunSettings = field(default_factory=RunSettings)
    names: NameRules = field(default_factory=NameRules)

    @classmethod
    def of(cls, **options: Any) -> "Settings":
        """Hand each option to the stage that has a field of its name. A repeatable option takes one value or many.

        None stands for the default. The names file is read here, and only here, since it may be a pipe.
        """
        names_file = options.pop("names", None)
        if options.get("by") == "endpoint":
            options["endpoints"] = True
        stages: dict[str, Any] = {}
        for stage in fields(cls):
            if stage.name != "names":
                kind: Any = stage.type
                values = {f: options.pop(f.name, None) for f in fields(kind) if f.repr}
                given = {f.name: _shaped(value, f.default) for f, value in values.items() if value is not None}
                stages[stage.name] = kind(**given)
        if options:
            raise TypeError(f"unknown option {min(options)!r}")
        return cls(**stages, names=read_names(names_file))

    def recorded(self, *stages: str) -> dict[str, Any]:
        """The named stages' options, for a JSON report."""
        chosen = [getattr(self, stage) for stage in stages]
        return {option.name: getattr(each, option.name) for each in chosen for option in fields(each) if option.repr}


def _shaped(value: Any, default: Any) -> Any:
    if not isinstance(default, tuple):
        return value
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)

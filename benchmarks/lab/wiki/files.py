"""The servers' configuration, and the libraries that are loaded into them."""

import re
from pathlib import Path

from benchmarks.lab.network import Lab
from benchmarks.lab.processes import run
from benchmarks.lab.wiki.addresses import ADDRESS
from benchmarks.lab.wiki.plan import INCIDENT

HERE = Path(__file__).parent
MEDIAWIKI = Path("/usr/share/mediawiki")
PASSWORD = "sealed-in-the-lab"


def configure(lab: Lab, template: str, host: str) -> Path:
    """Copy a file of config/ into the host's own folder, with each `@name@` filled in."""
    path = lab.work / host / template
    places = {"home": path.parent, "mediawiki": MEDIAWIKI, "incident": lab.work / INCIDENT}
    values = {**ADDRESS, **places, "password": PASSWORD}
    text = (HERE / "config" / template).read_text()
    path.write_text(re.sub(r"@([\w-]+)@", lambda name: str(values[name[1]]), text))
    return path


def preload(lab: Lab, name: str) -> str:
    """Compile `name`.c, and return the variable that loads it into a program."""
    library = lab.work / f"{name}.so"
    if not library.exists():
        run("gcc", "-O2", "-shared", "-fPIC", "-o", library, HERE / f"{name}.c", "-ldl")
    return f"LD_PRELOAD={library}"

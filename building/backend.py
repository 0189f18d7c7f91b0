"""The build backend: setuptools', with the inner loops compiled into each wheel so that no first run waits for them."""

import base64
import hashlib
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403  (The other hooks stay as they are.)

HERE = Path(__file__).resolve().parent
NEEDED = ("click", "dpkt", "hpack", "numba", "numpy", "zstandard")  # by the warm-up, of the project's dependencies


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    project = (HERE.parent / "pyproject.toml").read_text()
    needed = re.findall(rf'^    "((?:{"|".join(NEEDED)})\b[^"]*)"', project, re.MULTILINE) if _wanted() else []
    return [*build_meta.get_requires_for_build_wheel(config_settings), *needed]


def build_wheel(wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None) -> str:
    name = build_meta.build_wheel(wheel_directory, config_settings, metadata_directory)
    if _wanted():
        wheel = Path(wheel_directory, name)
        _add(wheel, _machine_code(wheel))
    return name


def _wanted() -> bool:
    return os.environ.get("CTNOR_PRECOMPILE") != "0"


def _machine_code(wheel: Path) -> dict[str, bytes]:
    """By its place in the wheel. A loop that is missing there is compiled when it is first needed."""
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed := Path(folder, "installed"))
        command = [sys.executable, str(HERE / "warm_up.py"), str(installed), str(HERE.parent / "sample_traces")]
        # The other variables of Numba's would switch the compiler off, or have it check bounds.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        if subprocess.run(command, env=environment | {"NUMBA_CACHE_DIR": folder}, check=False).returncode:
            print("ctnor: not all loops could be compiled into the wheel", file=sys.stderr)
        return {f"ctnor_cli/machine_code/{path.name}": path.read_bytes() for path in Path(folder).glob("*/*.code")}


def _add(wheel: Path, files: dict[str, bytes]) -> None:
    with zipfile.ZipFile(wheel) as archive:
        members = [(member, archive.read(member)) for member in archive.infolist()]
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in sorted(files.items()):
            member = zipfile.ZipInfo(name, members[0][0].date_time)
            member.external_attr = 0o100644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
        for member, content in members:
            if member.filename.endswith(".dist-info/RECORD"):
                content = "".join(_record_line(*file) for file in sorted(files.items())).encode() + content
            archive.writestr(member, content)


def _record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"

"""The hardware and the versions that a measurement belongs to."""

import os
import platform
import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"^model name\s*: (.+)", info.read_text(), re.MULTILINE) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def _program(name: str) -> str:
    if not shutil.which(name):
        return f"no {name}"
    done = subprocess.run([name, "--version"], capture_output=True, text=True)
    number = re.search(r"\d+\.\d+(\.\d+)?", done.stdout + done.stderr)
    return f"{name} {number[0]}" if number else name


def describe() -> str:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    packages = [f"{name} {version(name)}" for name in ("ctnor-cli", "numpy", "numba", "dpkt")]
    return (
        f"Machine: {_processor()}, {cores} cores, {memory:.0f} GiB, {platform.system()}; "
        f"load {os.getloadavg()[0]:.1f} at the start\n"
        f"Versions: Python {platform.python_version()}, {', '.join([*packages, *map(_program, ('tshark', 'tcpdump'))])}"
    )

"""What the recorder needs of the machine, checked before anything is made."""

import importlib.util
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import click

DEBIAN_PACKAGES = {
    "ethtool": "ethtool",
    "gcc": "gcc libc6-dev",
    "haproxy": "haproxy",
    "ip": "iproute2",
    "mariadbd": "mariadb-server",
    "memcached": "memcached",
    "nginx": "nginx-light",
    "openssl": "openssl",
    "php": "php-cli",
    "php-fpm": "php-fpm",
    "postgres": "postgresql",
    "redis-server": "redis-server",
    "setpriv": "util-linux",
    "squid": "squid",
    "ss": "iproute2",
    "sysctl": "procps",
    "tcpdump": "tcpdump",
    "varnishd": "varnish",
}
ALWAYS = ("ip", "ss", "sysctl", "tcpdump")
POSTGRES_VERSIONS = Path("/usr/lib/postgresql")


class LabError(click.ClickException):
    """The recording cannot be made, or would not be true."""

    exit_code = 2


def find(tool: str) -> str | None:
    """A tool's path. Debian keeps PostgreSQL's programs in a folder per version, and adds its version to php-fpm."""
    versions = sorted(map(str, POSTGRES_VERSIONS.glob("*/bin")), reverse=True)
    folders = [*os.get_exec_path(), *versions]
    numbered = (str(path) for folder in folders for path in Path(folder).glob(f"{tool}[0-9].[0-9]"))
    return shutil.which(tool, path=os.pathsep.join(folders)) or max(numbered, default=None)


def require(tools: Sequence[str], modules: Sequence[str]) -> None:
    if sys.platform != "linux" or os.geteuid() != 0:
        raise LabError("the recorder makes network namespaces, so it needs Linux and root")
    if missing := [tool for tool in (*ALWAYS, *tools) if not find(tool)]:
        packages = " ".join(sorted({DEBIAN_PACKAGES[tool] for tool in missing}))
        raise LabError(f"{', '.join(missing)} not found; on Debian: apt-get install {packages}")
    if missing := [module for module in modules if not importlib.util.find_spec(module)]:
        raise LabError(f"Python cannot import {', '.join(missing)}; from the clone: pip install -e '.[lab]'")

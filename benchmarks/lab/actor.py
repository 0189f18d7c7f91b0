"""Runs one coroutine function as a process of its own: `actor NAMESPACE MODULE FUNCTION JSON_ARGUMENTS`."""

import asyncio
import importlib
import json
import os
import resource
import sys


def main(namespace: str, module: str, function: str, arguments: str) -> None:
    # Actors listen on every address and call private ones, which is harmless only inside the lab.
    handle = f"/run/netns/{namespace}"
    if not os.path.exists(handle) or not os.path.samefile(handle, "/proc/self/ns/net"):
        sys.exit(f"not inside the network namespace {namespace}; use python -m benchmarks.lab")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    asyncio.run(getattr(importlib.import_module(module), function)(*json.loads(arguments)))


if __name__ == "__main__":
    main(*sys.argv[1:])

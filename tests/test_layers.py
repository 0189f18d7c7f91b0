import re
from pathlib import Path

import ctnor_cli

LAYERS = [
    "runtime",
    "capture",
    "trace",
    "calls",
    "tables",
    "reading",
    "model",
    "inference",
    "report",
    "workflows",
    "cli",
]


def test_imports_only_point_up_the_list_of_layers():
    for place, layer in enumerate(LAYERS):
        for path in (Path(ctnor_cli.__file__).parent / layer).rglob("*.py"):
            imported = set(re.findall(r"(?:from|import) ctnor_cli\.(\w+)", path.read_text()))
            assert not imported & set(LAYERS[place + 1 :]), path

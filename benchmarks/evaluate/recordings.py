"""Captures with known answers: folders that the recorder wrote, or the samples."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

SAMPLES = Path(__file__).parents[2] / "sample_traces"


@dataclass(frozen=True)
class Proxy:
    name: str
    trace: Path
    truth: pd.DataFrame
    clients: pd.DataFrame | None  # with `middle`, only for recordings that count each half
    middle: float | None


@dataclass(frozen=True)
class Shop:
    name: str
    periods: dict[str, Path]
    truth: pd.DataFrame


def found_in(folders: list[Path]) -> tuple[list[Proxy], list[Shop]]:
    """The recordings in `folders`; the samples if there are none."""
    if not folders:
        return [_proxy("sample", SAMPLES, "proxy-", "proxy.pcap.zst")], [_shop("sample", SAMPLES, "shop-")]
    proxies = [_proxy(f.name, f, "", "trace.pcap.zst") for f in folders if (f / "trace.pcap.zst").exists()]
    shops = [_shop(folder.name, folder, "") for folder in folders if (folder / "before.pcap.zst").exists()]
    if len(proxies) + len(shops) < len(folders):
        raise SystemExit("each folder must hold trace.pcap.zst or before.pcap.zst, as the recorder writes them")
    return proxies, shops


def _proxy(name: str, folder: Path, prefix: str, trace: str) -> Proxy:
    truth, about = pd.read_csv(folder / f"{prefix}truth.csv"), folder / f"{prefix}recording.json"
    if not about.exists():
        return Proxy(name, folder / trace, truth, None, None)
    middle = json.loads(about.read_text())["middle"]
    return Proxy(name, folder / trace, truth, pd.read_csv(folder / f"{prefix}clients.csv"), middle)


def _shop(name: str, folder: Path, prefix: str) -> Shop:
    paths = {period: folder / f"{prefix}{period}.pcap.zst" for period in ("before", "busier", "after")}
    truth = pd.read_csv(folder / f"{prefix}truth.csv", keep_default_na=False)
    return Shop(name, {period: path for period, path in paths.items() if path.exists()}, truth)

"""`python -m benchmarks.evaluate [FOLDER...]`."""

from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.evaluate import calibration, noisy_or, plots, proxy, shop, synthetic
from benchmarks.evaluate.recordings import Proxy, Shop, found_in


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(index=False, float_format='{:.3g}'.format, na_rep='')}", flush=True)


def on_synthetic_data(runs: int, out: Path) -> None:
    for number, (subject, experiment) in enumerate(
        (("Dependency", synthetic.dependencies), ("Change", synthetic.changes)), 1
    ):
        table, curves = experiment(runs)
        show(f"Figure {number}: {subject.lower()} tests on synthetic data, {runs} runs", table)
        plots.quantiles(out / f"figure-{number}.png", {f"{subject} tests on synthetic data": curves})
    show("Section 4: the binned noisy-or against CT-NOR", table := noisy_or.convergence())
    plots.convergence(out / "section-4.png", table)


def on_confounders(hosts: int, out: Path) -> None:
    rows = calibration.table(hosts)
    rows.to_csv(out / "calibration.csv", index=False)
    show(f"Calibration at --fdr 0.05, with {hosts} hosts of each size", calibration.summary(rows))


def on_recordings(proxies: list[Proxy], shops: list[Shop], out: Path) -> None:
    panels = {}
    if proxies:
        curves = proxy.methods(proxies[0])
        rows = [{"method": name} | curve.figures() for name, curve in curves.items()]
        show(f"Figure 3: true pairs found at a false positive rate, on {proxies[0].name}", pd.DataFrame(rows))
        plots.rocs(out / "figure-3.png", "Which client made the proxy call which origin", curves)
        show("Proxies", pd.DataFrame([{"recording": each.name} | proxy.roc(each).figures() for each in proxies]))
        if halved := [each for each in proxies if each.middle]:
            panels["Change tests: halves of a proxy"] = proxy.changes(halved[0])
    if shops:
        changes = [shop.changes(each) for each in shops]
        rows = [
            {"recording": s.name} | shop.dependencies(s) | found for s, (found, _) in zip(shops, changes, strict=True)
        ]
        show("Shops", pd.DataFrame(rows))
        panels["Change tests: shops"] = {name: np.concatenate([c[name] for _, c in changes]) for name in changes[0][1]}
    if panels:
        rows = [
            {"traffic": title.partition(": ")[2], "pairs": name, "count": len(p), "p < 0.05": float(np.mean(p < 0.05))}
            for title, groups in panels.items()
            for name, p in groups.items()
            if len(p)
        ]
        show("Figure 4: change tests on real traffic", pd.DataFrame(rows))
        plots.quantiles(out / "figure-4.png", panels)


@click.command()
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--runs", default=100, show_default=True, help="Of each synthetic experiment; 0 skips them.")
@click.option("--hosts", default=30, show_default=True, help="Of each size in the calibration table; 0 skips it.")
@click.option(
    "--out", default="build/evaluate", show_default=True, type=click.Path(path_type=Path), help="For figures."
)
def main(folders: tuple[Path, ...], runs: int, hosts: int, out: Path) -> None:
    """Reproduce the paper, check the error rate, and score the recordings in FOLDERS, or else the samples."""
    recordings = found_in(list(folders))
    out.mkdir(parents=True, exist_ok=True)
    if runs:
        on_synthetic_data(runs, out)
    if hosts:
        on_confounders(hosts, out)
    on_recordings(*recordings, out)
    print(f"\nThe figures are in {out}.")


if __name__ == "__main__":
    main()

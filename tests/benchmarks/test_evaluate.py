import numpy as np
import pandas as pd
from click.testing import CliRunner

from benchmarks.evaluate import noisy_or, proxy
from benchmarks.evaluate.__main__ import main
from benchmarks.evaluate.recordings import Proxy


def test_the_binned_noisy_or_converges_to_the_fitted_likelihood():
    gaps = noisy_or.convergence()["gap in log-likelihood"].to_numpy()
    assert gaps[0] > 1 and gaps[-1] < 0.01
    assert (gaps[2:] < gaps[:-2] / 5).all()  # It falls in proportion to the width, with noise from where events lie.


def test_a_roc_curve_counts_untested_pairs_and_takes_ties_as_misses():
    truth = pd.DataFrame({"client": list("abc"), "origin": list("xyz")})
    rows = pd.DataFrame({"input_remote": list("aba"), "output_remote": list("xyy"), "p_value": [0.001, 0.01, 0.01]})
    rows = rows.assign(input_role="request", output_service="tcp/80", statistic=1.0, dependent=True)
    found = proxy.roc(Proxy("", "", truth, None, None), lambda *_, **__: rows)
    np.testing.assert_allclose(
        [found.at(0.01), found.at(0.19), found.recall, found.false_share], [1 / 3, 2 / 3, 2 / 3, 1 / 3]
    )


def test_without_recordings_it_draws_every_figure_from_the_samples(tmp_path):
    result = CliRunner().invoke(main, ["--runs", "2", "--hosts", "1", "--out", str(tmp_path)], catch_exceptions=False)
    assert "Figure 3" in result.output and "Shops" in result.output and "Bursts of load" in result.output
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == [*(f"figure-{n}" for n in range(1, 5)), "section-4"]

import numpy as np
import pytest
from scipy import optimize, stats

from ctnor_cli.inference.dependencies.shared_shapes import em_problem
from ctnor_cli.inference.dependencies.stage import Stage
from ctnor_cli.inference.dependencies.timeline import Timeline
from ctnor_cli.inference.settings import DELAYS, ModelSettings
from ctnor_cli.model import em
from ctnor_cli.model.delays import FAMILIES, log_uniform
from ctnor_cli.model.grid import Grid
from tests.support.hosts import caused, make_host, poisson

SECONDS = 100


def problem_of(inputs, outputs, autocorrelation=False, bins_per_doubling=8):
    host = make_host(inputs, [outputs], SECONDS, one_service=True)
    timeline = Timeline.of(host, Grid.spanning(2, 1, bins_per_doubling), autocorrelation)
    stage = Stage(timeline, ModelSettings(), ("request",), ("request",))
    return em_problem(stage, np.arange(len(outputs)), np.zeros(1, int))[0]


def drawn(seed, delay=None):
    rng = np.random.default_rng(seed)
    inputs = [poisson(rng, 1, SECONDS) for _ in range(3)]
    effects = [caused(rng, times, w, 0.05) for times, w in zip(inputs, (1.0, 0.4, 0), strict=True)]
    if delay:
        effects = [np.repeat(inputs[0], 4) + delay(rng, 4 * len(inputs[0]))]
    outputs = np.concatenate([*effects, poisson(rng, 0.3, SECONDS)])
    return inputs, np.sort(outputs[outputs < SECONDS])


def run(problem, family, tolerance=1e-9, **keywords):
    families = {0: FAMILIES[family]} if family in FAMILIES else {}
    return em.fit(problem, families, log_uniform(problem.grid).density[None], tolerance, **keywords)


def test_every_choice_of_delay_is_a_family_or_a_histogram():
    assert set(FAMILIES) == set(DELAYS) - {"auto", "histogram"}


@pytest.mark.parametrize("family", [*FAMILIES, "histogram"])
@pytest.mark.parametrize("seed", range(2))
def test_em_never_lowers_the_likelihood(family, seed):
    history = run(problem_of(*drawn(seed), autocorrelation=True), family, iterations=40).history
    assert history[-1] > history[1] + 1
    assert np.diff(history[1:]).min() > -1e-8  # rounding in a sum of about 200 logarithms


@pytest.mark.parametrize("seed", range(3))
def test_em_reaches_what_a_general_optimiser_reaches_on_the_plain_likelihood(seed):
    inputs, outputs = drawn(seed)

    def loss(point):
        *weights, leak, mean = np.exp(point)
        intensity, mass = np.full(len(outputs), leak / SECONDS), leak
        for times, weight in zip(inputs, weights, strict=True):
            intensity += weight * stats.expon.pdf(outputs[:, None] - times, scale=mean).sum(axis=1)
            mass += weight * stats.expon.cdf(SECONDS - times, scale=mean).sum()
        return mass - np.log(intensity).sum()

    best = optimize.minimize(loss, np.log([0.5, 0.5, 0.5, 10, 0.2]), method="L-BFGS-B")
    fit = run(problem_of(inputs, outputs, bins_per_doubling=64), "exp")
    # The fitter's density is constant within bins, here 1% wide, which is all that separates the two.
    assert fit.converged and fit.history[-1] == pytest.approx(-best.fun, abs=0.15)
    np.testing.assert_allclose(fit.weights, np.exp(best.x[:3]), atol=0.004)
    assert fit.shapes[0].parameters["mean_s"] == pytest.approx(np.exp(best.x[4]), rel=0.01)


@pytest.mark.parametrize(
    ("family", "tail", "expected"),
    [
        ("uniform-exp", lambda rng, n: rng.exponential(0.1, n), {"mean_s": 0.1}),
        ("uniform-gauss", lambda rng, n: rng.normal(0.6, 0.05, n), {"mean_s": 0.6, "deviation_s": 0.05}),
    ],
)
def test_the_parameters_of_a_mixture_are_recovered(family, tail, expected):
    problem = problem_of(
        *drawn(0, lambda rng, n: np.where(rng.random(n) < 0.4, rng.uniform(0, 0.002, n), tail(rng, n)))
    )
    fit = em.fit(problem, {0: FAMILIES[family]}, run(problem, "histogram", 0.1).density, 1e-4)
    # About 400 events leave each parameter a standard error of up to 7%.
    assert fit.shapes[0].parameters == pytest.approx(
        {"uniform_share": 0.4, "uniform_width_s": 0.002} | expected, rel=0.2
    )


def test_running_out_of_iterations_is_not_convergence():
    assert not run(problem_of(*drawn(0)), "histogram", iterations=3).converged

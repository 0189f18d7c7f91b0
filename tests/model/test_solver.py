import numpy as np
import pytest
from scipy import optimize

from ctnor_cli.model import solver
from ctnor_cli.model.design import Design
from ctnor_cli.model.solver import solve


def design_of(dense):
    column, row = np.nonzero(dense.T)
    starts = np.searchsorted(column, np.arange(dense.shape[1] + 1))
    return Design(len(dense), starts, row.astype(np.int32), dense[row, column], np.arange(dense.shape[1]) - 1)


def random_matrix(seed, overlapping):
    rng = np.random.default_rng(seed)
    dense = (
        1 + 0.1 * rng.normal(size=(300, 12))
        if overlapping
        else rng.exponential(8, (300, 12)) * (rng.random((300, 12)) < 0.1)
    )
    dense[:, 0] = 1
    return dense.astype(np.float32)


def general_optimum(dense):
    def loss(weights):
        intensity = dense @ weights + 1e-12
        return weights.sum() - np.log(intensity).sum(), 1 - (dense / intensity[:, None]).sum(axis=0)

    start, options = np.full(dense.shape[1], 10.0), {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 5000}
    return -optimize.minimize(loss, start, jac=True, bounds=[(0, None)] * len(start), options=options).fun


@pytest.mark.parametrize("overlapping", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_solver_and_its_refits_reach_the_general_optimum(seed, overlapping):
    dense = random_matrix(seed, overlapping)
    full = solve(design_of(dense))
    assert full.converged and full.log_likelihood == pytest.approx(general_optimum(dense), abs=1e-4)
    assert full.weights.sum() == pytest.approx(len(dense), rel=1e-3)
    allowed = np.arange(12) != 1 + full.weights[1:].argmax()
    refit = solve(design_of(dense), full.weights, allowed)
    assert not refit.weights[~allowed].any()
    assert refit.log_likelihood == pytest.approx(general_optimum(dense[:, allowed]), abs=1e-4)


def test_a_solver_that_runs_out_of_rounds_says_so(monkeypatch):
    monkeypatch.setattr(solver, "ROUNDS", 1)
    assert not solve(design_of(random_matrix(0, overlapping=True))).converged

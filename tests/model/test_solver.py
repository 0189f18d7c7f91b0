import numpy as np
import pytest
from scipy import optimize

from ctnor_cli.model import refit
from ctnor_cli.model.design import Design, by_column
from ctnor_cli.model.refit import refits
from ctnor_cli.model.solver import bounds, solve


def design_of(*matrices):
    first_row, first_column = (np.cumsum([0, *(dense.shape[axis] for dense in matrices)]) for axis in (0, 1))
    entries = [(*np.nonzero(dense), dense[dense != 0]) for dense in matrices]
    entries = [(row, column + first, value) for (row, column, value), first in zip(entries, first_column, strict=False)]
    row, column, value = map(np.concatenate, zip(*entries, strict=True))
    matrix = by_column(row.astype(np.int32), column.astype(np.int32), value.astype(np.float32), first_column[-1])
    return Design(first_row, first_column, matrix)


def random_matrix(seed, overlapping):
    rng = np.random.default_rng(seed)
    sparse = rng.exponential(8, (300, 12)) * (rng.random((300, 12)) < 0.1)
    dense = 1 + 0.1 * rng.normal(size=(300, 12)) if overlapping else sparse
    dense[:, 0] = 1
    return dense.astype(np.float32)


def general_optimum(dense):
    def loss(weights):
        intensity = dense @ weights + 1e-12
        return weights.sum() - np.log(intensity).sum(), 1 - (dense / intensity[:, None]).sum(axis=0)

    start, options = np.full(dense.shape[1], 10.0), {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 5000}
    return -optimize.minimize(loss, start, jac=True, bounds=[(0, None)] * len(start), options=options).fun


def test_entries_of_one_row_and_column_are_summed_and_zeros_left_out():
    row, column, value = np.array([[0, 0, 0, 1, 2], [1, 0, 1, 1, 0], [1, 2, 3, 4, 0]], np.int32)
    assert [part.tolist() for part in by_column(row, column, value.astype(np.float32), 3)] == [
        [0, 1, 3, 3],
        [0, 0, 1],
        [2, 4, 4],
    ]


@pytest.mark.parametrize("seed", range(5))
def test_the_solver_and_its_refits_reach_the_general_optimum_and_stay_under_the_bounds(seed):
    matrices = [random_matrix(seed, overlapping) for overlapping in (False, True)]
    design = design_of(*matrices)
    full = solve(design)
    assert full.converged.all()
    for output, dense in enumerate(matrices):
        weights, best = full.weights[design.column_output == output], general_optimum(dense)
        np.testing.assert_allclose(full.intensity[design.rows(output)], dense @ weights, rtol=1e-6)
        assert np.log(dense @ weights).sum() - weights.sum() == pytest.approx(best, abs=2e-3)  # nearly equal columns
        first = 1 + weights[1:-1].argmax()
        block = design.first_column[output] + np.array([[first], [first + 2]])
        bound = bounds(design, full, *block).statistic[0]
        found = refits(design, full, tuple(block), np.ones(1, bool), np.array([bound]))
        exact = 2 * (best - general_optimum(np.delete(dense, [first, first + 1], axis=1)))
        assert found.statistic[0] == pytest.approx(exact, rel=2e-3, abs=5e-3) and bound >= exact - 1e-3


def test_the_bounds_are_the_likelihoods_of_the_weights_that_they_describe():
    dense = random_matrix(0, overlapping=False) * np.append(1, np.full(11, 3))
    design = design_of(dense)
    full = solve(design)
    found, weights = bounds(design, full, np.array([3]), np.array([5])), full.weights
    rest = weights * ~np.isin(np.arange(12), (3, 4))
    rescaled, to_leak = rest * weights.sum() / rest.sum(), rest + weights[3:5].sum() * (np.arange(12) == 0)
    assert found.rescaled[0] == pytest.approx(2 * np.log(dense @ weights / (dense @ rescaled)).sum(), rel=1e-6)
    assert 1 <= found.to_leak[0] / (2 * np.log(dense @ weights / (dense @ to_leak)).sum()) < 1.1  # by Jensen


def test_local_refits_are_close_to_refits_of_the_whole(monkeypatch):
    rng = np.random.default_rng(0)
    matrices = [rng.lognormal(3, 2, shape) * (rng.random(shape) < 0.01) for shape in ((600, 200), (900, 150))]
    for dense in matrices:
        dense[:, 0] = 1
    design = design_of(*matrices)
    full, found = solve(design), []
    for threshold in (0, np.inf):
        monkeypatch.setattr(refit, "LOCAL_FROM", threshold)
        first = np.setdiff1d(np.flatnonzero(full.weights), design.first_column)
        found.append(refits(design, full, (first, first + 1), first > 0, np.zeros(len(first))).statistic)
    errors = np.abs(found[0] - found[1]) / np.maximum(found[1], 10)
    assert len(errors) > 50 and 0 < np.median(errors) < 0.002 and errors.max() < 0.05


def test_a_solver_that_runs_out_of_rounds_says_so():
    assert not solve(design_of(random_matrix(0, overlapping=True)), slack=-1).converged.any()


def test_a_refit_names_the_block_that_takes_over():
    dense = np.zeros((40, 4))
    dense[:, 0], dense[:20, 1], dense[20:, 2], dense[:20, 3] = 1, 100, 100, 90
    design, first = design_of(dense), np.arange(1, 4)
    found = refits(design, solve(design), (first, first + 1), first < 3, np.zeros(3))
    assert found.taker[0] == 2 and found.taken[:2] == pytest.approx([20, 0], abs=0.5)
    assert found.statistic[0] == pytest.approx(40 * np.log(100 / 90), rel=0.02)

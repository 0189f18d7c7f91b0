import numpy as np
from ctnor_cli.model.local_refit import local_statistics

from ctnor_cli.model.design import Design
from ctnor_cli.model.solver import solve


def test_local_refits_are_close_to_refits_of_the_whole():
    rng = np.random.default_rng(0)
    dense = rng.lognormal(3, 2, (600, 200)) * (rng.random((600, 200)) < 0.01)
    dense[:, 0] = 1
    column, row = np.nonzero(dense.T)
    starts = np.searchsorted(column, np.arange(201))
    design = Design(600, starts, row.astype(np.int32), dense[row, column].astype(np.float32), np.arange(200) - 1)
    full = solve(design)
    columns = np.flatnonzero(full.weights[1:]) + 1
    whole = [
        2 * (full.log_likelihood - solve(design, full.weights, np.arange(200) != c).log_likelihood) for c in columns
    ]
    errors = np.abs(local_statistics(design, full, columns) - whole) / np.maximum(whole, 10)
    assert len(columns) > 50 and np.median(errors) < 0.002 and errors.max() < 0.05

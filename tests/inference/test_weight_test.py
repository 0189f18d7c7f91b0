import numpy as np
import pytest
from scipy.stats import chi2, fisher_exact

from ctnor_cli.inference.changes import weight_test
from ctnor_cli.inference.dependencies.links import LINK


def statistics(caused, requests):
    """Of requests that make one call or none, whose scatter is binomial. Each pair has its own output."""
    links, watched = np.zeros(caused.shape, LINK), np.broadcast_to(np.array(requests, float)[:, None], caused.shape)
    links["output"], links["caused"], links["scatter"] = np.arange(caused.shape[1]), caused, 1 - caused / watched
    links["runs"], links["dispersion"], links["certainty"] = caused, 1, 1
    return weight_test.statistics(links, watched, caused.astype(float), np.ones(2))


def test_a_call_that_every_request_made_and_now_few_do_is_about_as_clear_as_by_an_exact_test():
    exact = chi2.isf(fisher_exact([[30, 0], [12, 18]]).pvalue, 1)
    assert 0.75 * exact < statistics(np.array([[30], [12]]), (30, 30))[0] < exact


@pytest.mark.parametrize("requests", [(30, 30), (15, 300), (1000, 100)])
@pytest.mark.parametrize("weight", [0.1, 0.5, 0.9])
def test_it_holds_its_level_on_requests_that_make_one_call_or_none(requests, weight):
    caused = np.random.default_rng(1).binomial(np.array(requests)[:, None], weight, (2, 20_000))
    p_values = weight_test.p_values(statistics(caused, requests), np.minimum(requests, 30)[:, None])
    assert (p_values <= 0.01).mean() <= 0.02  # A G-test is a little liberal where three calls are expected.

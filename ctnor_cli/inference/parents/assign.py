"""One host's calls, each with the request that made it: stochastic EM, and then one careful pass."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.parents.connections import PRIVATE
from ctnor_cli.inference.parents.consensus import consensus
from ctnor_cli.inference.parents.first_guess import first_guesses
from ctnor_cli.inference.parents.hazards import Model
from ctnor_cli.inference.parents.lattice import Search, decode
from ctnor_cli.inference.parents.learning import Learner
from ctnor_cli.inference.parents.timeline import FINEST_TICK, Labelling, sample, timelines
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.model.grid import clock_tick
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import Column
from ctnor_cli.trace.host import Host

LEARNING = Search(12, 1e-3)
MOST_ROUNDS, LEAST_GAIN = 10, 0.02  # The gain is in log likelihood for each call.
RIVAL_ROUNDS = 3  # for the plain guess, where it can win only by showing that connections are not private
SETTLED = 0.995  # a mean probability under a learnt model, beyond which there is nothing left to learn
# The log odds, for each call on a connection that seems private, that it is. Where one is in fact shared, holding its
# calls to one request costs several times this.
PRIVACY = 1.0
UNEXPLAINED = 0.005  # a share of calls


@dataclass(frozen=True)
class Parents:
    """For each of a host's outputs."""

    request: Integers  # the place among its inputs, or -1
    probability: Floats  # that this is so


@dataclass(frozen=True)
class _Fit:
    model: Model
    log_likelihood: float  # for each call
    unexplained: float


def assign(host: Host, links: Column, called: Column, window_s: float) -> Parents:
    """`links` are the host's dependencies, and `called` numbers each call's endpoint."""
    tick = max(clock_tick(host.inputs.time, host.outputs.time), FINEST_TICK)
    labels, window, rng = Labelling.of(host, called), window_s * NANOSECONDS / tick, np.random.default_rng(0)
    every = timelines(host, labels, tick, window)
    learner = Learner(sample(every), int(labels.mark.max()) + 1, window)
    model = _fit(*first_guesses(host, labels, every, links, tick, window), learner, rng)
    parents = Parents(np.full(len(called), -1), np.ones(len(called)))
    for timeline in every:
        rows = timeline.calls["row"][:-1]
        owner, parents.probability[rows] = consensus(model, timeline, rng)
        parents.request[rows] = np.append(timeline.requests["row"], -1)[owner]
    return parents


def _fit(plain: Model, lenient: Model, learner: Learner, rng: np.random.Generator) -> Model:
    """EM finds only a local maximum, so the lenient guess is tried too, unless it has nothing to add."""
    private = np.mean(np.concatenate([timeline.calls["choice"] == PRIVATE for timeline in learner.timelines]))
    first = _converge(plain, learner, RIVAL_ROUNDS if private > 0.5 else MOST_ROUNDS, rng)
    if first.unexplained < UNEXPLAINED and not private:
        return first.model
    second = _converge(lenient, learner, MOST_ROUNDS, rng)
    # Where the two fit alike, the dependencies know best how many calls have no cause.
    expected = plain.spontaneous.sum() * learner.duration / learner.calls
    first_score, second_score = (fit.log_likelihood - abs(fit.unexplained - expected) for fit in (first, second))
    return second.model if second_score + PRIVACY * private > first_score else first.model


def _converge(guess: Model, learner: Learner, rounds: int, rng: np.random.Generator) -> _Fit:
    fit, calls = _Fit(guess, -np.inf, 1), learner.calls
    for number in range(rounds):
        found = [decode(fit.model, timeline, LEARNING, rng) for timeline in learner.timelines]
        drawn, likelihood = [each.drawn for each in found], sum(each.log_likelihood for each in found) / calls
        gain = likelihood - fit.log_likelihood
        fit = _Fit(learner.model(guess, drawn), likelihood, float(np.mean(np.concatenate(drawn) < 0)))
        certain = sum(each.probability.sum() for each in found) > SETTLED * calls and fit.unexplained < UNEXPLAINED
        if gain < LEAST_GAIN or (number and certain):
            break
    return fit

"""What the tests of the operators share."""

import contextlib
import copy
import sys

import numpy as np
import pytest
from scipy import stats

from orbitbench.core.model.problem import Budget, Evaluation, Problem, Slope
from orbitbench.core.search.meter import Meter, RunOver


class Scripted(Problem):
    """A problem with a given start, in a box from −1 to 3, that remembers what it was asked."""

    def __init__(self, start, cost, generations=2, violation=None, gradient=None, **traits):
        self.start = np.array(start, float)
        count, dimension = self.start.shape
        self.lower, self.upper = np.full(dimension, -1.0), np.full(dimension, 3.0)
        self.cost, self.violation, self.gradient = cost, violation, gradient
        self.gradient_cost = 1 if gradient else None
        self.seen, self.slopes, self.started = [], [], False
        vars(self).update(traits)
        self.meter = Meter(self, Budget(count, generations, traits.get("cap")), 0)

    def sample(self, rng, count):
        first, self.started = not self.started, True
        return self.start.copy() if first else super().sample(rng, count)

    def evaluate(self, x):
        self.seen.append(x.copy())
        violation = self.violation(x) if self.violation else np.zeros(len(x))
        return Evaluation(np.array(self.cost(x), float), violation)

    def slope(self, x, smoothing):
        self.slopes.append((x.copy(), smoothing))
        costs = np.array(self.cost(x), float)
        return Slope(Evaluation(costs, np.zeros(len(x))), costs, self.gradient(x))

    def run(self, algorithm, **parameters):
        """The populations that it evaluates."""
        with contextlib.suppress(RunOver):
            algorithm(self.meter, np.random.default_rng(1), **parameters)
        return self.seen


@pytest.fixture
def scripted():
    return Scripted


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def follows():
    """Whether a sample passes Kolmogorov and Smirnov's test, for a distribution function."""

    def check(sample, cdf, *parameters):
        if isinstance(cdf, str):
            levels = getattr(stats, cdf).cdf(np.sort(sample), *parameters)
        else:
            levels = cdf(np.sort(sample))
        gap = np.abs(levels - (np.arange(len(sample)) + 0.5) / len(sample)).max()
        return gap < 2.0 / np.sqrt(len(sample))  # p = 0.0007

    return check


@pytest.fixture
def spy(monkeypatch):
    """The arguments of each call to a name that an algorithm uses, or to a class's method."""

    def watch(owner, name, instead=None):
        holder = owner if isinstance(owner, type) else sys.modules[owner.__module__]
        calls, real = [], instead or getattr(holder, name)

        def watched(*arguments, **keywords):
            calls.append([*map(copy.copy, arguments), *keywords.values()])
            return real(*arguments, **keywords)

        monkeypatch.setattr(holder, name, watched)
        return calls

    return watch

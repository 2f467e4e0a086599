import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orbitbench.core.fast.functions import atan2, decay, sincos
from orbitbench.core.fast.random import uniform_pair


@given(st.floats(-1e5, 1e5))
def test_sincos(angle):
    assert sincos(angle) == pytest.approx((math.sin(angle), math.cos(angle)), abs=2e-15, rel=0)


@given(st.floats(-1e3, 1e3).filter(lambda y: abs(y) > 1e-200), st.floats(-1e3, 1e3))
def test_atan2(y, x):
    assert atan2(y, x) == pytest.approx(math.atan2(y, x), abs=2e-15, rel=0)


@given(st.floats(0, 64))
def test_decay(exponent):
    assert decay(exponent) == pytest.approx(math.exp(-exponent), rel=2e-13, abs=0)


def test_random_pairs_are_uniform_and_uncorrelated():
    with np.errstate(over="ignore"):
        pairs = np.array([uniform_pair(12345, position) for position in range(5000)])
    assert stats.kstest(pairs.ravel(), "uniform").pvalue > 0.01
    assert abs(np.corrcoef(pairs.T)[0, 1]) < 0.04
    assert abs(np.corrcoef(pairs[1:, 0], pairs[:-1, 0])[0, 1]) < 0.04

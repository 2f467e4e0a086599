"""The fitness of `low-thrust` and its Jacobian, against pykep's values and against differences."""

import dataclasses
import functools
import json
from pathlib import Path

import numpy as np
import pytest

from orbitbench.campaign import optimise, problem
from orbitbench.core.problems.low_thrust.mission import FAILED
from orbitbench.core.problems.low_thrust.problem import LowThrustProblem

DATA = Path(__file__).parents[1] / "data/low-thrust"
KINDS = ["twobody_P1", "mee_P0", "cr3bp_P1", "ss_P2"]


@functools.cache
def posed(name, segments=None, time_encoding="uniform"):
    return problem("low-thrust", name, segments=segments, time_encoding=time_encoding)


def rows_of(file):
    for row in map(json.loads, (DATA / file).read_text().splitlines()):
        yield row, posed(row["instance"], row["segments"], row["time_encoding"])


def altered(name, **changes):
    return LowThrustProblem(dataclasses.replace(posed(name).mission, **changes))


def gentle(ours, seed):
    """A random vector whose flight is not chaotic."""
    x = ours.sample(np.random.default_rng(seed), 1)[0].copy()
    x[ours.mission.time_index] = ours.mission.flight_time[0]
    return x


def test_every_reference_point_of_pykep_is_reproduced():
    seen = set()
    for row, ours in rows_of("pykep-3.0.1.jsonl"):
        values, expected = ours.evaluate(np.array([row["x"]])).values()[0], np.array(row["fitness"])
        assert np.all(abs(values - expected) <= 1e-9 * np.maximum(1, abs(expected))), row[
            "instance"
        ]
        assert ours.equalities == row["equalities"]
        seen.add((row["instance"], row["time_encoding"]))
    assert len(seen) == 2 * 34


def test_what_is_feasible_in_pykep_is_feasible_here():
    for row, ours in rows_of("multistart.jsonl"):
        objectives, violation, _ = ours.evaluate(np.array([row["x"]]))
        assert (objectives[0], violation[0]) == (row["objective"], 0.0), row["instance"]


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(
    "changes",
    [{}, {"softmax": True, "segments": 7}, {"cut": 0.0}, {"cut": 1.0}, {"segments": 1}],
    ids=str,
)
def test_the_jacobian_agrees_with_central_differences(name, changes):
    ours = altered(name, **changes)
    x = gentle(ours, 3)
    moves = 1e-6 * np.eye(len(x))
    expected = (ours.evaluate(x + moves).values() - ours.evaluate(x - moves).values()).T / 2e-6
    assert np.all(abs(ours.jacobian(x) - expected) <= 2e-6 * np.maximum(1, abs(expected).max(0)))
    assert abs(expected[1:7]).max() > 1e-2


@pytest.mark.parametrize("name", KINDS)
def test_a_value_does_not_depend_on_the_rest_of_its_population(name):
    ours = posed(name)
    population = ours.sample(np.random.default_rng(4), 21)
    alone = [ours.evaluate(x[np.newaxis]).values()[0] for x in population]
    assert np.array_equal(ours.evaluate(population).values(), alone)


@pytest.mark.parametrize("name", ["twobody_P2", "mee_P7", "cr3bp_P8", "ss_P1"])
def test_every_vector_has_defined_values_also_in_the_corners(name):
    ours, rng = posed(name), np.random.default_rng(5)
    corners = np.where(rng.random((100, len(ours.lower))) < 0.5, ours.lower, ours.upper)
    population = np.vstack([ours.sample(rng, 200), corners, ours.lower, ours.upper])
    values = ours.evaluate(population).values()
    assert np.isfinite(values).all()
    failed = values[:, 1] == FAILED
    assert np.all(values[failed, 1:7] == FAILED) and not failed.all()
    assert all(np.isfinite(ours.jacobian(x)).all() for x in population[-20:])


def coast(ours):
    x = np.where(ours.lower < 0, 0.0, ours.lower)
    x[0] = 1.0
    return x


def burning_all():
    ours = posed("twobody_P2")
    return ours, ours.upper


def falling_into_the_sun():
    ours = altered("twobody_P0", start=(1.0, 0, 0, 0, 0, 0))
    return ours, coast(ours)


def starting_in_the_moon():
    ours = altered("cr3bp_P0", start=(1 - posed("cr3bp_P0").mission.mass_ratio, 0, 0, 0, 0, 0))
    return ours, coast(ours)


def circling_without_end():
    ours = altered("twobody_P0", start=(1e-4, 0, 0, 0, 100.0, 0))
    return ours, coast(ours)


def braking_until_the_orbit_reverses():
    """The elements are singular at p = 0, though a series of √p is not."""
    ours = altered("mee_P1", max_thrust=2.0, exhaust_speed=1e3, flight_time=(2.0, 2.0))
    return ours, np.array([1.0, *[1.0, 0.0, -1.0, 0.0] * 10, 2.0])


def sailing_until_the_orbit_reverses():
    ours = altered("ss_P0", sail_acceleration=3.0, start=(1.0, 0, 0, 0, 0.1, 0))
    return ours, np.array([*[-0.6, np.pi / 2] * 10, 7.8])


@pytest.mark.parametrize(
    "case",
    [
        burning_all,
        falling_into_the_sun,
        starting_in_the_moon,
        circling_without_end,
        braking_until_the_orbit_reverses,
        sailing_until_the_orbit_reverses,
    ],
)
def test_a_flight_that_cannot_be_flown_gets_the_penalty_and_no_slope(case):
    ours, x = case()
    result = ours.evaluate(x[np.newaxis])
    assert list(result.constraints[0, :6]) == [FAILED] * 6 and result.violation[0] > FAILED
    assert not ours.jacobian(x)[1:7].any()


def test_a_coast_for_one_period_comes_back():
    start = posed("twobody_P1").mission.start
    axis = 1 / (2 / np.linalg.norm(start[:3]) - np.sum(np.square(start[3:])))
    period = 2 * np.pi * axis**1.5
    ours = altered("twobody_P1", end=start, flight_time=(period, period), cut=0.3)
    assert abs(ours.evaluate(coast(ours)[np.newaxis]).constraints[0, :7]).max() < 1e-9


@pytest.mark.parametrize("name", ["twobody_P0", "ss_P2"])
def test_the_slope_is_the_objectives_row_of_the_jacobian(name):
    ours = posed(name)
    x = gentle(ours, 6)
    assert np.array_equal(ours.slope(x[np.newaxis], 0.0).gradient[0], ours.jacobian(x)[0])


def test_slsqp_reaches_the_optimum_that_pykeps_tutorial_prints():
    found = optimise(posed("twobody_P0"), "scipy:slsqp", evaluations=5000)
    assert found.feasible and found.objective < -0.919693557939 + 1e-5


@pytest.mark.parametrize("where", ["circular orbit", "L1", "L4"])
def test_the_jacobian_holds_where_the_state_hardly_changes(where):
    """The state's own series would allow one step for a whole segment."""
    if where == "circular orbit":
        name, state, time = "mee_P1", (1.0, 0, 0, 0, 0, 0), 30.0
    else:
        mu = posed("cr3bp_P0").mission.mass_ratio
        place = (0.8369151257723572, 0) if where == "L1" else (0.5 - mu, 0.75**0.5)
        name, state, time = "cr3bp_P0", (*place, 0, 0, 0, 0), 3.0 if where == "L1" else 20.0
    ours = altered(name, start=state, end=state, flight_time=(time, time), segments=2)
    x = np.array([1.0, *[0.0, 0.6, 0.8, 0.0] * 2, time])
    moves = 1e-7 * np.eye(len(x))
    expected = (ours.evaluate(x + moves).values() - ours.evaluate(x - moves).values()).T / 2e-7
    np.testing.assert_allclose(ours.jacobian(x), expected, rtol=1e-5, atol=1e-5)

import math

import numpy as np
import pytest

from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.burn_nlp import nodes, sweeps
from orbitbench.core.algorithms.burn_nlp.chain import Chain
from orbitbench.core.problems.rendezvous import Rendezvous, schedules
from orbitbench.core.problems.rendezvous.course import faults_of
from orbitbench.core.problems.transfer import Transfer
from support import missions, rendezvous, search

BURN_NLP = ALGORITHMS["burn-nlp"]


@pytest.fixture(scope="module")
def linearised():
    family = Rendezvous(min_gap_s=600, target_anomaly_deg=10, keep_out_km=9030)
    problem = family.build(family.instance("one", family.named()["example-300"]))
    chain = Chain(problem.course, 1.0, problem.xi, 2.2, lambda legs: None)
    controls = chain.controls_of(schedules.bursts(problem.course, problem.transfer, (2, 1), 0.2))
    multipliers = np.random.default_rng(0).normal(size=len(chain.rows))
    return chain, controls, multipliers


def test_a_chain_flies_as_an_integration_does(linearised):
    chain, controls, _ = linearised
    plan = chain.plan_of(chain.fly(controls), controls)
    assert not [fault for fault in faults_of(chain.course, plan) if "place of burn" in fault]
    assert chain.controls_of(plan)[1:-1] == pytest.approx(controls[1:-1], abs=1e-9)


def test_gradients_agree_with_differences(linearised):
    chain, controls, multipliers = linearised
    gradients = chain.differentiate(chain.fly(controls), controls, multipliers)[1]
    way = 1e-6 * np.random.default_rng(1).normal(size=controls.shape)
    rise = chain.fly(controls + way)[-1] - chain.fly(controls - way)[-1]
    assert (gradients * way).sum(axis=(1, 2)) == pytest.approx(rise / 2, rel=1e-6)


def test_riccati_s_recursion_inverts_the_hessian(linearised):
    chain, controls, multipliers = linearised

    def slope(at):
        gradients = chain.differentiate(chain.fly(at), at, multipliers)[1]
        return gradients[nodes.COST] + np.tensordot(multipliers, gradients[chain.rows], 1)

    jacobians, _, hessians, _ = chain.differentiate(chain.fly(controls), controls, multipliers)
    diagonal, none = np.full(controls.shape, 300.0), np.zeros(nodes.STATES)
    assert len(sweeps.factorise(jacobians, hessians, -diagonal, none)) == 0
    side = np.random.default_rng(2).normal(size=controls.shape)
    factors = sweeps.factorise(jacobians, hessians, diagonal, none)
    step = sweeps.solve(jacobians, factors, side[np.newaxis])[0]
    bent = (slope(controls + 1e-4 * step) - slope(controls - 1e-4 * step)) / 2e-4
    assert np.abs(bent).max() > 0.02
    assert bent + diagonal * step == pytest.approx(side, abs=1e-5)


@pytest.mark.parametrize("name", missions())
def test_the_unequal_split_is_an_ordinary_vector(name):
    instance, problem = rendezvous(name)
    plan = schedules.unequal_split(problem.course, problem.transfer)
    cost, violation, _ = problem.evaluate(problem.encode(plan)[np.newaxis])
    assert violation[0] == 0.0
    assert cost[0] == pytest.approx(plan.fuel + problem.xi * plan.seconds, abs=1e-8)
    assert plan.fuel == pytest.approx(instance["two_impulse_dv_kms"], abs=1e-9)
    assert cost[0] <= instance["split_objective"] + 1e-9


@pytest.mark.parametrize(("limit", "days"), [(300, 2.272), (200, 3.631), (25, 29.549)])
def test_the_unequal_split_takes_the_known_time(limit, days):
    problem = rendezvous(f"example-{limit}")[1]
    plan = schedules.unequal_split(problem.course, problem.transfer)
    assert plan.seconds / 86400 == pytest.approx(days, abs=6e-4)


@pytest.mark.parametrize("settings", [{}, {"target_anomaly_deg": 40, "depart_anomaly_deg": 300}])
def test_a_run_spends_its_budget_and_verifies(settings):
    family = Rendezvous(min_gap_s=600, **settings)
    instance = family.instance("one", family.named()["example-300"])
    problem = family.build(instance)
    tally, again = (search(BURN_NLP, problem, 100, 300) for _ in range(2))
    flown = family.refly(instance, problem, tally.x)
    assert tally.evaluations == 30_000
    assert (flown.faults, flown.feasible) == ([], True)
    assert flown.objectives[0] == pytest.approx(tally.objective, abs=1e-8)
    assert tally.objective < instance["split_objective"] - 0.4
    assert np.array_equal(tally.x, again.x)


def legs_flown(kernel, chain, controls):
    """By `fly` or `differentiate`: its calls of `step`, counted with the kernel as plain Python."""
    legs, states = [], np.zeros((len(controls) + 1, nodes.STATES))
    rest = (states[0], controls) if kernel is sweeps.fly else (states, controls, states[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweeps, "step", lambda model, kind, inputs, out: legs.append(out.fill(0)))
        kernel.py_func(chain.model, *rest)
    return len(legs)


def test_a_chain_pays_for_exactly_the_legs_that_it_flies(linearised):
    _, controls, multipliers = linearised
    family, paid = Rendezvous(target_anomaly_deg=10), []
    problem = family.build(family.instance("one", family.named()["example-300"]))
    chain = Chain(problem.course, 1.0, problem.xi, 2.2, paid.append)
    chain.differentiate(chain.fly(controls), controls, multipliers)
    assert paid == [legs_flown(k, chain, controls) for k in (sweeps.fly, sweeps.differentiate)]


def test_no_flight_is_free(monkeypatch, linearised):
    legs, (chain, controls, _) = [], linearised

    def counted(kernel):
        flights = legs_flown(kernel, chain, controls) / len(controls)
        return lambda *values: legs.append(flights * len(values[2])) or kernel(*values)

    monkeypatch.setattr(sweeps, "fly", counted(sweeps.fly))
    monkeypatch.setattr(sweeps, "differentiate", counted(sweeps.differentiate))
    problem = rendezvous("example-300")[1]
    tally = search(BURN_NLP, problem, 100, 50)
    assert 0.5 * tally.evaluations < sum(legs) / (2 * problem.stages) <= tally.evaluations


def test_the_smallest_budget_gives_the_split():
    instance, problem = rendezvous("example-300")
    assert math.isclose(
        search(BURN_NLP, problem, 2, 1, cap=1).objective, instance["split_objective"]
    )


def test_it_says_why_it_cannot_run_elsewhere():
    assert "only a family like rendezvous" in BURN_NLP.refusal(Transfer.structure, 2)

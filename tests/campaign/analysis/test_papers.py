"""Each family's own tables, on made-up runs with a failure among them."""

from math import inf

import pytest

from orbitbench.campaign.analysis.tables import analyse
from orbitbench.core.model.case import Shape
from orbitbench.core.model.problem import Budget
from synthetic import FAILED, TWO, WITH_TARGET, change_case, results_of


def tables(family, outcomes, goal, **instance):
    return analyse(results_of({"a": outcomes}, goal, family, instance=instance)).tables


def test_transfer():
    exact, off = [[1.0, 4.0], [2.0, 2.0]], [[1.0, 4.0], [2.2, 2.0]]
    row = tables("transfer", [[exact, off, [], FAILED]], TWO)["performance"].iloc[0]
    assert row.tolist()[2:] == pytest.approx([2.5, 12.5, 2.5, 12.5, 0.5, 0.5, 0.5, 0.25, 0.25])
    assert "performance" not in tables("transfer", [[FAILED]], TWO)


def plan(*points):
    orders = [[str(fuel), "end"] for fuel, _ in points]
    return {"front": [list(point) for point in points], "front_order": orders}


def test_delivery():
    runs = [
        plan((410.0, 7200.0), (600.0, 1800.0)),
        plan((400.0, 10800.0), (500.0, 5400.0), (700.0, 3600.0)),
        plan((430.0, 3600.0)),
    ]
    plans = tables("delivery", [runs, [*runs, FAILED], [[], FAILED]], TWO)["plans"]
    assert plans.iloc[0].tolist() == ["i0", "a", 3, 3, 400, 3, "400.0 → end", 410, 430, 0.5, 600]
    assert plans.iloc[1].tolist() == ["i1", "a", 4, 3, 400, 3, "400.0 → end", 420, inf, 0.5, 600]
    assert plans.iloc[2].dropna().tolist() == ["i2", "a", 2, 0]


def burn(objective):
    names = "je", "jm", "fuel_kg", "max_thrust_n", "min_thrust_n", "max_steering_deg"
    return {"objective": objective} | {name: k * objective for k, name in enumerate(names, 1)}


def test_finite_burn():
    runs = [burn(0.6), burn(0.2), burn(4.0), FAILED, FAILED]
    made = tables("finite-burn", [runs], WITH_TARGET, balance=10.0)
    assert made["profiles"].iloc[0].tolist()[2:] == pytest.approx([5, 2, 4, 0.2, 0.6, 0.8, 1, 1.2])
    assert made["balance"].iloc[0].tolist() == ["i0", "a", 10, 4, 8, 12]


def chain(objective, *generations):
    return {"objective": objective, "step_generations": list(generations)}


def test_apse_rotation():
    runs = [chain(0.5, 8, 2, 4), chain(2.0, 6, 10), chain(2.0, 10), chain(2.0, 10), FAILED]
    made = tables("apse-rotation", [runs], WITH_TARGET, revolutions=3, steps=3, orbit_class="LEO")
    assert made["multi_period"].iloc[0].tolist() == ["LEO", "a", 5, 14 + 16 + 20 + 30, 4, 3, 1]
    assert made["progress"].values.tolist() == [["a", 0.05, 8.5], ["a", 0.35, 6], ["a", 0.65, 4]]
    assert "single_period" not in made
    runs = [chain(0.5, 8), chain(2.0, 10), FAILED]
    made = tables("apse-rotation", [runs], WITH_TARGET, revolutions=1, orbit_class="MEO")
    assert made["single_period"].iloc[0].tolist() == ["MEO", "a", 3, 28, 2]
    assert "multi_period" not in made


def test_single_periods_and_chains_in_one_campaign():
    results = results_of(
        {"z": [[chain(0.5, 8)], [FAILED]], "a": [[FAILED]] * 2}, WITH_TARGET, "apse-rotation"
    )
    for name, count in ("i0", 1), ("i1", 2):
        changes = {"shape": Shape(2, steps=count), "budget": Budget(12, 10, 100)}
        change_case(results, name, inputs={"orbit_class": "LEO"}, **changes)
    made = analyse(results).tables
    assert made["single_period"][["algorithm", "generations"]].values.tolist() == [
        ["z", 8],
        ["a", 9],
    ]
    assert made["multi_period"][["algorithm", "generations"]].values.tolist() == [
        ["z", 17],
        ["a", 17],
    ]


def test_the_fastest_plan_is_the_last_of_its_front():
    runs = [plan((400.0, 9000.0), (500.0, 7200.0), (600.0, 1800.0)), plan((450.0, 3600.0))]
    row = tables("delivery", [runs], TWO)["plans"].iloc[0]
    assert row[["least_hours", "its_fuel_kg"]].tolist() == [0.5, 600]

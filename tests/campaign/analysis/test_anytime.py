"""The anytime score, profiles and a sweep's effects, on results that can be worked out on paper."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign.analysis.effects import effects_table, sweep_duels
from orbitbench.campaign.analysis.solver_profiles import costs_to_target, profile_tables
from orbitbench.campaign.analysis.tables import analyse, scored_runs
from orbitbench.core.model.entries import Entry
from synthetic import FAILED, PLAIN, results_of


def traced(steps, seconds=None):
    """A run that reaches each value at its count of evaluations."""
    trace = {"trace_evaluations": list(steps), "trace_objective": list(steps.values())}
    times = {"trace_seconds": seconds} if seconds else {}
    return {"objective": min(steps.values())} | trace | times


def anytime(outcomes):
    summary = analyse(results_of(outcomes, PLAIN)).tables["summary"]
    return summary.set_index("algorithm")["mean_anytime"].to_dict()


def test_the_anytime_score_is_the_share_of_the_logarithmic_grid_at_the_target():
    """The budget of 120 has 22 points, ten to a decade. All end at one value, so that is the target."""
    outcomes = {
        "at once": [[traced({1: 1.0})]],
        "at ten": [[traced({1: 9.0, 10: 1.0})]],
        "failed": [[FAILED]],
    }
    assert anytime(outcomes) == pytest.approx({"at once": 1.0, "at ten": 12 / 22, "failed": 0.0})


def test_it_tells_algorithms_apart_that_are_far_from_the_best_known_value():
    rng = np.random.default_rng(0)

    def runs(pace, scale=lambda values: values):
        counts = np.arange(1, 101, 9)
        values = [1e6 * np.exp(-pace * rng.uniform(0.9, 1.1) * counts) for _ in range(5)]
        return [[traced(dict(zip(counts.tolist(), scale(v), strict=True))) for v in values]]

    scores = anytime({"slow": runs(0.01), "fast": runs(0.03)})
    assert scores["fast"] > 1.5 * scores["slow"] > 0.0
    rng = np.random.default_rng(0)
    assert anytime({"slow": runs(0.01, np.log), "fast": runs(0.03, np.log)}) == scores


def test_leaving_an_algorithm_out_moves_no_score():
    outcomes = {
        k: [[traced({1: 9.0, 20: value})]] for k, value in zip("abc", (1.0, 2.0, 3.0), strict=True)
    }
    results = results_of(outcomes, PLAIN)
    whole, some = scored_runs(results)[0], scored_runs(results.only(["b", "c"]))[0]
    assert some["anytime"].tolist() == whole["anytime"].tolist()[1:]


def profile(tables, name, label, unit):
    table = tables[name].query("algorithm == @label and unit == @unit and tolerance == 1e-3")
    return dict(zip(table.iloc[:, 3].round(9), table["fraction"], strict=True))


def test_profiles_follow_their_definitions():
    """On two problems, a takes 10 and 40 evaluations, and b takes 20 and never gets there."""
    outcomes = {
        "a": [[traced({1: 9.0, 10: 1.0}, [0.0, 4.0])], [traced({1: 9.0, 40: 1.0}, [0.0, 1.0])]],
        "b": [[traced({1: 9.0, 20: 1.0}, [0.0, 1.0])], [traced({1: 9.0, 30: 2.0}, [0.0, 1.0])]],
    }
    tables = profile_tables(costs_to_target(results_of(outcomes, PLAIN)))
    a, b = (profile(tables, "performance_profile", label, "evaluations") for label in "ab")
    assert (a[1.0], b[1.0], b[2.0], max(b.values())) == (1.0, 0.0, 0.5, 0.5)
    a, b = (profile(tables, "performance_profile", label, "seconds") for label in "ab")
    assert (a[1.0], a[2.0], a[4.0], b[1.0]) == (0.5, 0.5, 1.0, 0.5)
    for budget, share in profile(tables, "data_profile", "a", "evaluations").items():
        assert share == np.mean(np.array([10, 40]) / (2 + 1) <= budget)


def test_there_is_no_profile_by_seconds_unless_every_run_has_them():
    outcomes = {"a": [[traced({1: 9.0, 10: 1.0}, [0.0, 4.0])]], "b": [[traced({1: 9.0, 5: 1.0})]]}
    tables = profile_tables(costs_to_target(results_of(outcomes, PLAIN)))
    assert {unit for table in tables.values() for unit in table["unit"]} == {"evaluations"}


def swept(cost, instances, runs, control=None):
    grid = {f"de[f={f},g={g}]": {"f": f, "g": g} for f in (0, 1) for g in (0, 1)}
    outcomes = {
        label: [[cost(i, **own) for _ in range(runs)] for i in range(instances)]
        for label, own in grid.items()
    }
    results = results_of(outcomes, PLAIN)
    entries = [Entry("de", label, own) for label, own in grid.items()]
    results = replace(results, campaign=results.campaign.model_copy(update={"algorithms": entries}))
    return effects_table(sweep_duels(results, results.runs, control)).set_index("parameter")


def test_a_parameter_has_its_effect_whatever_the_others_and_the_units():
    def cost(instance, f, g):
        return 10.0**instance * (2.0 - f)

    effects = swept(cost, instances=6, runs=2)
    assert effects["effect"].to_dict() == {"f": 1.0, "g": 0.0}
    assert effects.loc["f", "low"] > 0.0 > effects.loc["g", "low"]
    assert effects.loc["f", ["level", "reference", "duels"]].tolist() == ["1", "0", 24]
    assert swept(cost, 6, 2, control="de[f=1,g=0]").loc["f", "effect"] == -1.0


@pytest.mark.parametrize(("instances", "lean"), [(2, 0.0), (10, 1.0)])
def test_the_interval_of_an_effect_covers_the_truth(instances, lean):
    """A level does nothing on the whole. It may lean on each instance, and a run's duels go alike."""
    rng, rows = np.random.default_rng(0), []
    for trial in range(200):
        for instance in range(instances):
            chance = 0.5 + lean * rng.uniform(-0.5, 0.5)
            wins = 4 * (rng.random(10) < chance)
            rows += [("de", trial, "1", "0", instance, run, 4, w) for run, w in enumerate(wins)]
    names = ["sweep", "parameter", "level", "reference", "instance", "run", "duels", "wins"]
    effects = effects_table(pd.DataFrame(rows, columns=names))
    assert 0.92 <= ((effects["low"] <= 0.0) & (effects["high"] >= 0.0)).mean() < 1.0

"""Each algorithm against a control on each instance, by tests across runs."""

import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.rank_sum import least_p, rank_sum_test
from orbitbench.campaign.analysis.ranking import MEASURES, places_by_result
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.analysis.statistics import ALPHA, holm

BETTER, WORSE, ALIKE = "+", "−", "≈"


def comparison_table(results: Results, runs: pd.DataFrame, control: str) -> pd.DataFrame:
    """A row for each instance and algorithm that has an outcome, in the campaign's order.

    Only instances that all algorithms have are tested, and Holm's correction is over all those tests.
    An algorithm with a failed run on an instance
    is neither `best` nor better there, however good its other runs are.
    """
    measure = MEASURES[results.goal.result_measure]
    values = results.costs if measure.column == "objective" else runs[measure.column]
    table, cells = _moments(results, values.astype(float))
    sound = (table["failures"] == 0) & np.isfinite(table["mean"])
    if measure.column == "hypervolume":
        sound &= table["mean"] > 0.0
    judged = results.judged_costs if measure.column == "objective" else values.astype(float)
    own_rows = (cells[key] for key in zip(table["instance"], table["algorithm"], strict=True))
    loss = pd.Series(measure.sign * _means(judged, own_rows)).where(sound)
    table["best"] = loss == loss.groupby(table["instance"]).transform("min")
    table["control"] = table["algorithm"] == control

    places = places_by_result(results, runs)
    shifts, p_values, p_holm = np.full((3, len(table)), np.nan)
    floor, shared = 1.0, set(results.runs.loc[results.shared, "instance"])
    for row, (name, label) in enumerate(zip(table["instance"], table["algorithm"], strict=True)):
        if label != control and name in shared and (name, control) in cells:
            own, other = places[cells[name, label]], places[cells[name, control]]
            shifts[row], p_values[row] = rank_sum_test(own, other)
            floor = min(floor, least_p(len(own), len(other)))
    tested = ~np.isnan(p_values)
    p_holm[tested] = holm(p_values[tested])
    marks = np.select(
        [p_holm >= ALPHA, shifts > 0.0, table["failures"] == 0], [ALIKE, WORSE, BETTER], ALIKE
    )
    table["versus_control"] = pd.Series(marks).where(tested)
    note = _too_few(int(tested.sum()), floor)
    return table.assign(p_value=p_values, p_holm=p_holm, note=note)


def _moments(
    results: Results, values: pd.Series
) -> tuple[pd.DataFrame, dict[tuple[str, str], np.ndarray]]:
    """The table's first columns, and the rows of the runs in each of its cells."""
    failed, feasible = results.runs["failed"], results.runs["feasible"].eq(True)
    groups = (
        results.runs[CELL]
        .assign(runs=~failed, failures=failed, infeasible=~failed & ~feasible, value=values)
        .groupby(CELL, sort=False)
    )
    table = groups[["runs", "failures", "infeasible"]].sum()
    value, cells = groups["value"], groups.indices
    table["mean"] = _means(values, (cells[key] for key in table.index))
    table["sd"], table["median"] = value.std().where(np.isfinite(table["mean"])), value.median()
    order = [key for key in itertools.product(results.cases, results.labels) if key in cells]
    return table.loc[order].reset_index(), cells


def _means(values: pd.Series, cells: Iterable[np.ndarray]) -> np.ndarray:
    """Equal outcomes must have equal means in any order of the runs, or one would lose its bold."""
    numbers = values.to_numpy()
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array([np.sort(numbers[rows]).mean() for rows in cells])


def _too_few(tests: int, floor: float) -> str:
    """`floor` is the lowest p that any of the tests could give."""
    if tests == 0 or tests * floor < ALPHA:
        return ""
    needed = next(n for n in itertools.count(1) if tests * least_p(n, n) < ALPHA)
    return (
        f"The runs are too few for any difference from the control to be significant: with "
        f"{tests} test(s), it takes {needed} runs of each algorithm on an instance."
    )

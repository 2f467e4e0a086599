"""Each algorithm against a control on each instance, by tests across runs."""

import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.duels import Duels
from orbitbench.campaign.analysis.exact_tests import holm, least_p, rank_sum_p
from orbitbench.campaign.analysis.pairwise import Among, among_of, corrected_for
from orbitbench.campaign.analysis.ranking import MEASURES, places_of_means
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.analysis.statistics import ALPHA

BETTER, WORSE, ALIKE = "+", "−", "≈"


def comparison_table(
    results: Results, runs: pd.DataFrame, duels: Duels, control: str
) -> pd.DataFrame:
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
    keys = pd.MultiIndex.from_frame(table[CELL])
    eligible = pd.MultiIndex.from_frame(runs[CELL]).isin(keys[sound])
    places = places_of_means(results, (measure.sign * judged[eligible]).to_frame())
    table["best"] = keys.isin(
        places.index[places == places.groupby(level="instance").transform("min")]
    )
    table["control"] = table["algorithm"] == control

    shifts, p_values = np.full((2, len(table)), np.nan)
    shared = set(results.runs.loc[results.shared, "instance"])
    for row, (name, label) in enumerate(zip(table["instance"], table["algorithm"], strict=True)):
        if label != control and name in shared and (name, control) in cells:
            pool = duels.pool(name, control, label)
            shifts[row], p_values[row] = pool.lead, rank_sum_p([pool])
    marks = np.select([shifts > 0.0, table["failures"] == 0], [WORSE, BETTER], ALIKE)
    table = table.assign(versus_control=marks, p_value=p_values)
    return corrected_together(table, control, among_of(results))


def corrected_together(table: pd.DataFrame, control: str, among: Among) -> pd.DataFrame:
    """With Holm's correction over all of its tests, which takes the marks of those that fail it.

    The rows may come from several such tables, since more tests only raise each corrected p.
    """
    tested, p_holm = table["p_value"].notna(), holm(table["p_value"].to_numpy(float))
    marks = pd.Series(np.where(p_holm < ALPHA, table["versus_control"], ALIKE), table.index, str)
    runs = table["runs"] + table["failures"]
    controls = table["instance"].map(
        dict(zip(table["instance"][table["control"]], runs[table["control"]], strict=True))
    )
    sizes = set(zip(controls[tested].astype(int), runs[tested], strict=True))
    floor, tests = min(itertools.starmap(least_p, sizes), default=1.0), int(tested.sum())
    return table.assign(
        versus_control=marks.where(tested),
        p_holm=p_holm,
        note=_too_few(tests, floor),
        corrected_for=corrected_for(among, tests, f"against {control}"),
    )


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
    """The same in any order of the runs."""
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
        f"{tests} test{'s' * (tests != 1)}, it takes {needed} runs of each algorithm on an instance."
    )

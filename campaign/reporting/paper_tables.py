"""Each table of a study in the form that a paper gives it."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from orbitbench.campaign.analysis.overall import stacked
from orbitbench.campaign.analysis.results import CELL
from orbitbench.campaign.analysis.statistics import LEAST_INSTANCES
from orbitbench.campaign.reporting.comparison import order_statistics, printed_comparison
from orbitbench.campaign.reporting.printed import Cell, Column, Printed, number, printed_table
from orbitbench.campaign.reporting.study import Study
from orbitbench.core.model.errors import counted

# Those that are laid out anew, and not just rounded and given headers in words.
LAID_OUT = "comparison", "ranks_by_part", "effects"


def for_print(study: Study, name: str, table: pd.DataFrame, statistics: Sequence[str]) -> Printed:
    """`table` is the study's table of that name, or some of its rows."""
    pacing = study.pacing
    if name == "comparison":
        marked = pacing.applied(with_statistics(study, table, statistics))
        goals = [results.goal for results in study.results]
        printed = printed_comparison(marked, goals, pacing.name(study.control), statistics)
    elif name == "ranks_by_part":
        printed = _ranks_by_part(pacing.applied(study.tables["ranks"]), pacing.applied(table))
    elif name == "effects":
        printed = _effects(table, paced=bool(pacing.signs))
    elif name == "summary":
        printed = _summary(study, pacing.applied(table))
    else:
        plain = table.drop(columns="part", errors="ignore")  # an instance's name has it
        printed = printed_table(name, pacing.applied(plain), study.one_cpu)
    caption = f"{printed.caption} {pacing.key_to(table)}".strip()
    return replace(printed, title=study.titled(printed.title), caption=caption)


def with_statistics(study: Study, table: pd.DataFrame, statistics: Sequence[str]) -> pd.DataFrame:
    """A comparison with the columns that these statistics need."""
    if set(statistics) == {"mean"} or table.empty:
        return table
    each = {
        part: order_statistics(results, analysis.runs, analysis.tables["comparison"])
        for part, (results, analysis) in study.members.items()
        if len(results.runs)
    }
    more = each[""] if study.alone else stacked(each).drop(columns="part")
    return table.merge(more, on=CELL, how="left")


def _summary(study: Study, summary: pd.DataFrame) -> Printed:
    """The columns that a paper reports. The gap is the median, which no single bad run spoils."""
    wanted = ["algorithm", "instances", "runs", "failures", "mean_rank", study.measure.mean]
    wanted += ["win_probability", "mean_anytime", "median_gap", "success_rate", "beats_split"]
    wanted += ["mean_evaluations", *["mean_seconds"] * study.one_cpu]
    table = summary.filter(list(dict.fromkeys(wanted)))
    table = table if table["failures"].any() else table.drop(columns="failures")
    sizes, counts = table[["instances", "runs"]].drop_duplicates(), ""
    if len(sizes) == 1:
        (instances, runs), table = sizes.iloc[0], table.drop(columns=list(sizes))
        counts = f" Each algorithm has {counted(runs, 'finished run')} on {counted(instances, 'instance')}."
    printed = printed_table("summary", table.dropna(axis="columns", how="all"))
    return replace(printed, caption=printed.caption + counts)


def _ranks_by_part(ranks: pd.DataFrame, by_part: pd.DataFrame) -> Printed:
    ranked = ranks.dropna(subset="mean_rank")
    labels, values = list(ranked["algorithm"]), []
    for title, own in (("all", ranked), *by_part.groupby("part", sort=False)):
        means = own.set_index("algorithm")["mean_rank"].reindex(labels)
        cells = [Cell(f"{mean:.2f}", mean == means.min()) for mean in means]
        values.append(Column(f"{title} ({max(own['instances'], default=0)})", cells, numeric=True))
    caption = (
        "Algorithms are ranked on each instance by its part's own measure, and 1 is best. The best "
        "mean in a column is bold. A header gives the number of instances."
    )
    if not labels:
        caption = "No two algorithms have run in every part, so there are no ranks over all."
    elif left_out := [label for label in ranks["algorithm"] if label not in labels]:
        caption += f" Not run in every part, and left out: {', '.join(left_out)}."
    for row in ranked.dropna(subset="friedman_p").head(1).itertuples():
        statistic, p_value = number(row.friedman_statistic, 3), number(row.friedman_p, 2)
        caption += f" Friedman's test over all: χ² = {statistic}, p = {p_value}."
    keys = [Column("algorithm", list(map(Cell, labels)), False), values.pop(0)]
    return Printed("Mean ranks, over all and by part", caption, keys, values)


def _effects(table: pd.DataFrame, paced: bool) -> Printed:
    def signed(value: float) -> str:
        return f"{value:+z.2f}".replace("-", "−")

    def words(title: str, column: str) -> Column:
        return Column(title, [Cell(str(value)) for value in table[column]], False)

    sweeps, rows = table["sweep"].unique(), list(table.itertuples())
    keys = [words("algorithm", "sweep")] * (len(sweeps) > 1)
    keys += [
        words("parameter", "parameter"),
        words("value", "level"),
        words("against", "reference"),
    ]
    effects = [Cell(signed(row.effect), row.low > 0.0 or row.high < 0.0) for row in rows]
    intervals = [Cell(f"[{signed(row.low)}, {signed(row.high)}]") for row in rows]
    values = [Column("effect", effects, True), Column("95% interval", intervals, True)]
    caption = (
        "A duel is of two runs on one instance whose variants differ in that parameter alone. The "
        "effect is the share of duels that the value wins, less the share that it loses: from −1 to "
        "+1, and higher is better. It is bold if its interval excludes 0, with no correction for "
        "the number of rows."
    )
    for column in "instances", "duels":
        if table[column].nunique() > 1:
            values.append(replace(words(column, column), numeric=True))
        else:
            caption += f" {column.capitalize()} in each row: {table[column].iloc[0]}."
    if (table["interval_over"] == "runs").any():
        caption += (
            f" With fewer than {LEAST_INSTANCES} instances an interval is over runs, and speaks for "
            "these instances alone."
        )
    if (table["interval_over"] == "instances").any():
        caption += " An interval over instances speaks for others like them."
    if paced:
        caption += " Variants that pace themselves by the whole budget may compare otherwise."
    of = f" of {sweeps[0]}" * (len(sweeps) == 1)
    return Printed(f"Effects of the parameters{of}", caption, keys, values)

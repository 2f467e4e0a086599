"""Every figure of a study, with its title and its caption."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.targets import targets_of
from orbitbench.campaign.reporting import canvas, trajectory
from orbitbench.campaign.reporting.figures import (
    anytime,
    convergence,
    critical_difference,
    fronts,
    papers,
    ranks,
)
from orbitbench.campaign.reporting.figures.profiles import profile
from orbitbench.campaign.reporting.figures.subject import Overview, Subject
from orbitbench.campaign.reporting.glossary import GAMMA
from orbitbench.campaign.reporting.stored_run import StoredRun
from orbitbench.campaign.reporting.study import Study
from orbitbench.core.search.tally import SNAPSHOT_POINTS

_SOLVED = (
    "A run is solved once J ≤ Jbest + τ (Jfirst − Jbest), where Jfirst is the median of the runs' "
    "first values on the instance. Higher is better."
)
_BEGINS = "Lower is better. A curve begins when half of the runs have a result that counts."
# What a caption in print must define, if it or an axis has the symbol.
_SYMBOLS = {
    ("γ",): GAMMA,
    ("Jbest",): "J is a run's objective, and Jbest the lowest of any run on the instance.",
    ("best J",): "J is the objective.",
    ("÷ n", "(n + 1)", "its n"): "n is the number of variables.",
}


class Drawn(NamedTuple):
    name: str  # the stem of its files
    title: str
    caption: str
    omissions: str  # what it leaves out, or why there is no figure
    figure: Figure | None

    @property
    def whole_caption(self) -> str:
        """For a paper, which has no footnote in the figure and no list of terms."""
        panels = self.figure.axes if self.figure else ()
        titles = [title for axes in panels for title in (axes.get_xlabel(), axes.get_ylabel())]
        text, terms = " ".join([self.caption, *titles]), list[str]()
        for symbols, meaning in _SYMBOLS.items():
            if any(each in text and each not in " ".join(terms) for each in symbols):
                terms.append(meaning)
        return " ".join(filter(None, [self.caption, self.omissions, *terms]))


def draw_all(study: Study, best: StoredRun | None) -> Iterator[Drawn]:
    """Inside `canvas.house_style`. Figures of runs are drawn only for a single part."""
    for name, title, draw, caption in _of_tables(study):
        subject = Overview(study.tables, study.measure, study.everyone)
        subject = Subject(*study.alone, study.everyone) if study.alone else subject
        yield _drawn(name, study.titled(title), caption, draw(subject), subject.remarks)
    if study.alone is None:
        return
    for painter, title, caption in _of_runs(study.alone[0]):
        own = Subject(*study.alone, study.everyone)
        yield _drawn(painter.__name__, study.titled(title), caption, painter(own), own.remarks)
    if best is None or best.sketch is None:
        yield Drawn("trajectory", "", "", "", None)
        return
    caption = f"On {best.instance}, run {best.run} of {best.algorithm}: {best.scores}"
    caption += " (infeasible)" * (not best.feasible) + "."
    title, figure = study.titled("Best trajectory"), trajectory.draw(best.sketch)
    yield Drawn("trajectory", title, caption, " ".join(best.warnings), figure)


def _drawn(name: str, title: str, caption: str, figure: Figure | None, remarks: list[str]) -> Drawn:
    if figure is not None:
        canvas.add_footnote(figure, " ".join(remarks))
    return Drawn(name, title, caption, " ".join(remarks), figure)


def _of_tables(study: Study) -> Iterator[tuple[str, str, Callable[[Overview], Figure | None], str]]:
    measure = study.measure
    by = f"their mean {measure.title}; {'lower' if measure.sign > 0 else 'higher'} is better"
    caption = (
        f"Algorithms are ranked on each instance by {by if study.alone else measure.title}. A "
        "failed run counts as the worst."
    )
    for row in study.tables["ranks"].dropna(subset="friedman_p").head(1).itertuples():
        caption += f" Friedman's test: χ² = {row.friedman_statistic:.1f}, p = {row.friedman_p:.2g}."
    yield "ranks", "Ranks", ranks.ranks, caption
    yield (
        "critical_difference",
        "Critical-difference diagram",
        critical_difference.critical_difference,
        "Further left is better. The bars come from the Wilcoxon tests of each pair, so no single "
        "critical distance applies.",
    )
    yield "by_instance", "By instance and algorithm", ranks.by_instance, "Brighter is better."
    for unit, suffix in ("evaluations", ""), ("seconds", "_seconds"):
        ratio = (
            f"The share of runs solved within a ratio of the least {unit} that any algorithm took, "
            "on the same instance and with the same run number."
        )
        for name, title, words in (
            ("performance_profile", "Performance profiles", ratio),
            ("data_profile", "Data profiles", f"The share of runs solved within so many {unit}."),
        ):
            draw = functools.partial(profile, name=name, unit=unit)
            yield name + suffix, f"{title} by {unit}", draw, f"{words} {_SOLVED}"


def _of_runs(results: Results) -> list[tuple[Callable[[Subject], Figure | None], str, str]]:
    targets, few = targets_of(results), len(results.objectives) <= 2
    aim = "a gap" if targets and targets.measure == "gap" else "γ"
    values = ", ".join(f"{value:g}" for value in (targets.values if targets else ()))
    volume = (
        "with failed runs at 0. Higher is better. A run keeps at most "
        f"{SNAPSHOT_POINTS} points of its front at each doubling of its evaluations, so a curve lies "
        f"{'a little low' if few else 'low, the more so the more objectives there are,'} until its "
        "last point, which is that of the final fronts."
    )
    lines = "A line is one point of a front, through its value of each objective. Lower is better."
    return [
        (convergence.convergence, "Convergence", f"The best result so far. {_BEGINS}"),
        (
            convergence.convergence_by_instance,
            "Convergence on single instances",
            f"The best result so far on each instance, with its n. {_BEGINS}",
        ),
        (
            anytime.ecdf,
            "Time to target",
            f"The ECDF of the evaluations ÷ n needed for {aim} ≤ {values}. Higher is better. Failed "
            "and infeasible runs count, and reach no target.",
        ),
        (
            anytime.anytime,
            "Anytime performance",
            "The ECDF of the evaluations ÷ n needed for the targets of the anytime score: quantiles "
            "of the values that all runs on an instance had after the first tenth of the budget. "
            "Higher is better.",
        ),
        (
            anytime.hypervolume,
            "Hypervolume against evaluations",
            f"The mean over runs and instances, {volume}",
        ),
        (
            anytime.hypervolume_by_instance,
            "Hypervolume on single instances",
            f"The mean over runs, {volume}",
        ),
        (
            fronts.fronts,
            "Fronts",
            "Each algorithm's median run by hypervolume, over the reference front. "
            + ("Lower left is better." if few else lines),
        ),
        (
            papers.progress,
            "Along the chains",
            "From the second revolution on, the population starts around the last solution.",
        ),
        (
            papers.balance,
            "Accuracy against fuel",
            "The medians of Je and Jm. A larger λ weighs accuracy more.",
        ),
    ]

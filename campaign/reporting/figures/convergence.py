"""The best objective so far against evaluations: pooled, and on single instances."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures.subject import Subject
from orbitbench.core.fast.jit import Array, Indices
from orbitbench.core.model.errors import counted

_POINTS = 120
_FLOOR = 1e-4  # of a scaled objective, on a logarithmic axis
_MOST_BANDS = 6  # more would hide the curves
_PLAIN = "best J so far"


class Scale(NamedTuple):
    """What is drawn of each run is (J − offset) / unit, where the unit is above zero."""

    title: str
    offset: Array
    unit: Array
    top: str  # the objective that is drawn as 1
    floor: float = _FLOOR


class Traces:
    def __init__(self, subject: Subject) -> None:
        self.subject, self.results = subject, subject.results
        self.labels = subject.labels_with("trace_objective", "trace")
        self.counts = self.results.arrays("trace_evaluations")
        self.values = self.results.arrays("trace_objective")
        runs = self.results.runs
        self.algorithms, self.instances = runs["algorithm"].to_numpy(), runs["instance"].to_numpy()
        spent = runs["evaluations"].where(runs["algorithm"].isin(self.labels))
        self.longest = spent.groupby(runs["instance"]).transform("max").to_numpy(float)
        self.plain = Scale(_PLAIN, np.zeros(len(runs)), np.ones(len(runs)), "1", -np.inf)
        self.floored = False

    def usable(self, names: Sequence[str]) -> list[str]:
        chains = {name for name in names if self.results.cases[name].shape.steps > 1}
        if self.results.goal.target is None:
            chains = set()
        self.subject.remark_on(
            sorted(chains), "Left out, as chains of problems, which have no trace"
        )
        traced = set(self.instances[self.longest > 0]) - chains
        if self.labels:
            lost = [name for name in names if name not in traced and name not in chains]
            self.subject.remark_on(lost, "Left out, since no run on them finished")
        return [name for name in names if name in traced]

    def quartiles(self, rows: Indices, shares: Array, scale: Scale) -> Array:
        """A run whose result does not count, a failed one too, stays at infinity."""
        curves, valid = np.full((len(rows), len(shares)), np.inf), self.results.valid.to_numpy()
        for curve, row in zip(curves, rows, strict=True):
            if valid[row]:
                places = np.searchsorted(self.counts[row], shares * self.longest[row], "right")
                so_far = np.append(np.inf, self.values[row])[places]
                curve[:] = (so_far - scale.offset[row]) / scale.unit[row]
        return np.maximum(np.percentile(curves, [25, 50, 75], axis=0, method="lower"), scale.floor)

    def draw(self, axes: Any, names: Sequence[str], scale: Scale) -> list[str]:
        """Returns the algorithms that have runs here, but no curve."""
        chosen = np.isin(self.instances, names)
        longest = self.longest[chosen]
        # Nearly all of the first population is sampling, and the same for every algorithm.
        first = min(self.results.cases[name].budget.population for name in names) / longest.max()
        shares = np.geomspace(np.clip(first, 1e-4, 0.1), 1.0, _POINTS)
        x, absent, lowest = shares * (longest[0] if len(names) == 1 else 1.0), [], np.inf
        for label in self.labels:
            if len(rows := np.flatnonzero(chosen & (self.algorithms == label))) == 0:
                continue
            low, middle, high = self.quartiles(rows, shares, scale)
            if not np.isfinite(middle).any():
                absent.append(label)
                continue
            style = self.subject.marked(label, _POINTS, 6 if len(names) > 1 else 3)
            axes.plot(x, middle, linewidth=canvas.sized(1.3), **style)
            if len(self.labels) <= _MOST_BANDS:
                axes.fill_between(x, low, high, color=style["color"], alpha=0.12, linewidth=0)
            lowest = min(lowest, (low if len(self.labels) <= _MOST_BANDS else middle).min())
        self.floored |= lowest == scale.floor
        axes.set_xlim(x[0] / 1.1, x[-1] * 1.1)
        axes.set(xlabel="evaluations", ylabel=scale.title)
        for which in "xy" if 0.0 < lowest < np.inf else "x":
            canvas.log_axis(axes, which)
        axes.grid(alpha=0.3)
        return absent

    def finish(self, figure: Figure, absent: Sequence[str]) -> Figure | None:
        remarks = self.subject.remarks
        self.subject.remark_on(absent, "No curve, since most runs failed or are infeasible")
        if not any(axes.lines for axes in figure.axes):
            return None
        bands = len(self.labels) <= _MOST_BANDS
        remarks.insert(0, "Median of the runs" + (", with quartiles." if bands else "."))
        if self.floored:
            remarks.append(f"Scaled values under {_FLOOR:g} are drawn there.")
        self.subject.add_legend(figure, self.labels)
        return figure


def _gamma(results: Results) -> Scale | None:
    if results.goal.reference is None:
        return None
    best = results.best_costs.to_numpy()
    with np.errstate(invalid="ignore"):
        unit = results.references.to_numpy() - best
    return Scale("γ so far, not capped", best, unit, "J*") if (unit > 0).any() else None


def _gap_left(results: Results) -> Scale:
    """Without a J*, the median of the runs' first values makes instances comparable."""
    whole, best = results.whole, results.best_costs.to_numpy()
    firsts = [values[0] if len(values) else np.nan for values in whole.arrays("trace_objective")]
    starts = whole.runs.assign(first=firsts).groupby("instance")["first"].median()
    with np.errstate(invalid="ignore"):
        unit = results.runs["instance"].map(starts).to_numpy(float) - best
    return Scale("(J − Jbest) / (Jfirst − Jbest)", best, unit, "Jfirst")


def convergence(subject: Subject) -> Figure | None:
    results = subject.results
    if len(results.objectives) != 1 or results.runs.empty:
        return None
    traces = Traces(subject)
    if not (names := traces.usable(subject.shared_instances())):
        return None
    scale = _gamma(results)
    if scale is None:  # a target puts all instances on one scale already
        comparable = len(names) == 1 or results.goal.target is not None
        scale = traces.plain if comparable else _gap_left(results)
    if scale.top == "Jfirst":
        subject.remarks.append("Jfirst is the median of the runs' first values on an instance.")
    scaled = set(traces.instances[scale.unit > 0])
    subject.remark_on(
        [name for name in names if name not in scaled],
        f"Left out, since no run on them beats {scale.top}",
    )
    if not (names := [name for name in names if name in scaled]):
        return None
    figure = canvas.new_figure(3.8)
    axes = figure.subplots()
    absent = traces.draw(axes, names, scale)
    if len(names) > 1:
        axes.set_xlabel("share of the instance's longest run, in evaluations")
    else:
        axes.set_title(canvas.short(names[0]))
    return traces.finish(figure, absent)


def convergence_by_instance(subject: Subject) -> Figure | None:
    results = subject.results
    if len(results.objectives) != 1 or results.runs["instance"].nunique() < 2:
        return None
    traces, gamma = Traces(subject), _gamma(results)
    names = traces.usable(list(results.runs["instance"].unique()))
    solved = set(results.runs.loc[results.valid, "instance"])
    subject.remark_on([k for k in names if k not in solved], "Left out, with no feasible run")
    if not (names := subject.panels([name for name in names if name in solved])):
        subject.remarks.clear()  # the pooled figure has said why
        return None
    scaled = set() if gamma is None else set(traces.instances[gamma.unit > 0])
    figure, panels = canvas.grid_of(len(names), 3, 2.3)
    absent: dict[str, int] = {}
    for axes, name, title in zip(panels, names, canvas.short_names(names), strict=True):
        for label in traces.draw(axes, [name], gamma if gamma and name in scaled else traces.plain):
            absent[label] = absent.get(label, 0) + 1
        axes.set_title(f"{title}, n = {results.cases[name].shape.dimension}")
    return traces.finish(figure, [f"{k} in {counted(n, 'panel')}" for k, n in absent.items()])

"""How much the runs have reached after a number of evaluations."""

from typing import Any

from matplotlib.figure import Figure

from orbitbench.campaign.analysis.anytime import ecdf_by_dimension, hitting_times
from orbitbench.campaign.analysis.anytime_score import anytime_targets
from orbitbench.campaign.analysis.hypervolume import hypervolume_curves
from orbitbench.campaign.analysis.targets import Targets, targets_of
from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures.subject import Subject

_SNAPSHOTS = "snapshots of their front (runs of format 1 and published runs have none)"


def ecdf(subject: Subject) -> Figure | None:
    return _ecdf(subject, targets_of(subject.results))


def anytime(subject: Subject) -> Figure | None:
    """The ECDF for the targets of the anytime score, unless they are those of the other."""
    targets = anytime_targets(subject.results)
    return _ecdf(subject, targets) if targets and targets.measure == "quantile" else None


def _ecdf(subject: Subject, targets: Targets | None) -> Figure | None:
    results = subject.results
    if targets is None or not (results.shared & targets.cover(results)).any():
        return None
    if not (labels := subject.labels_with("trace_objective", "trace")):
        return None
    subject.shared_instances()
    uncovered = results.runs.loc[~targets.cover(results), "instance"].unique()
    lack = "best known value" if targets.measure == "gap" else "trace"
    subject.remark_on(list(uncovered), f"Left out, with no {lack}")
    table = ecdf_by_dimension(results, targets, hitting_times(results, targets))
    table = table[table["algorithm"].isin(labels)]
    first = table.loc[table["fraction"] > 0.0, "evaluations_per_variable"].min()
    table = table[~(table["evaluations_per_variable"] < first / 2)]  # NaN if no target is reached
    figure = canvas.new_figure(3.8)
    axes = figure.subplots()
    for label in labels:
        rows = table[table["algorithm"] == label]
        style = subject.marked(label, len(rows))
        axes.step(rows["evaluations_per_variable"], rows["fraction"], where="post", **style)
    top = max(0.1, table["fraction"].max())
    kind = "gap target" if targets.measure == "gap" else "target"
    axes.set(xlabel="evaluations ÷ n", ylabel=f"share of (run, {kind}) pairs reached")
    axes.set_ylim(-0.03 * top, 1.05 * top)
    canvas.log_axis(axes, "x")
    axes.grid(alpha=0.3)
    subject.add_legend(figure, labels)
    return figure


def hypervolume(subject: Subject) -> Figure | None:
    if not (labels := _with_snapshots(subject)) or not (names := subject.shared_instances()):
        return None
    figure = canvas.new_figure(3.8)
    _draw_hypervolume(subject, figure.subplots(), labels, names)
    subject.add_legend(figure, labels)
    return figure


def hypervolume_by_instance(subject: Subject) -> Figure | None:
    names = list(subject.results.runs["instance"].unique())
    if len(names) < 2 or not (labels := _with_snapshots(subject)):
        subject.remarks.clear()  # the pooled figure has said why
        return None
    names = subject.panels(names)
    figure, panels = canvas.grid_of(len(names), 3, 2.3)
    for axes, name, title in zip(panels, names, canvas.short_names(names), strict=True):
        _draw_hypervolume(subject, axes, labels, [name])
        axes.set_title(title)
    subject.add_legend(figure, labels)
    return figure


def _with_snapshots(subject: Subject) -> list[str]:
    if len(subject.results.objectives) < 2 or not len(subject.results.finished):
        return []
    return subject.labels_with("snapshot_sizes", _SNAPSHOTS)


def _draw_hypervolume(subject: Subject, axes: Any, labels: list[str], names: list[str]) -> None:
    runs = subject.analysis.runs
    runs = runs[runs["instance"].isin(names) & runs["algorithm"].isin(labels)]
    curves = hypervolume_curves(subject.results, runs)
    for label, curve in curves.iterrows():
        axes.plot(
            curve.index, curve, linewidth=canvas.sized(1.3), **subject.marked(label, len(curve))
        )
    axes.set(xlabel="evaluations", ylabel="mean hypervolume")
    canvas.log_axis(axes, "x")
    axes.grid(alpha=0.3)

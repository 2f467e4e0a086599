"""Parallel coordinates, for fronts of three objectives and more."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitbench.campaign.reporting import canvas
from orbitbench.core.fast.jit import Array
from orbitbench.core.search.fronts import ratio_of_differences

_DIGITS = range(3, 8)


class ParallelAxes:
    """An upright axis for each objective, from its least value among `points` to its greatest."""

    def __init__(self, axes: Any, points: Array, names: Sequence[str]) -> None:
        self._axes, self._low, self._high = axes, points.min(axis=0), points.max(axis=0)
        places = range(len(names))
        axes.vlines(places, 0.0, 1.0, color="black", linewidth=0.8, zorder=3)
        for place, low, high in zip(places, self._low, self._high, strict=True):
            ends = zip(_told_apart(low, high), (-0.03, 1.03), ("top", "bottom"), strict=True)
            for text, height, side in ends:
                axes.text(place, height, text, ha="center", va=side, fontsize=canvas.SMALL)
        axes.set_xticks(places, canvas.short_names(names))
        axes.set(yticks=[], xlim=(-0.3, len(names) - 0.7), ylim=(-0.12, 1.12))
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)

    def draw(self, points: Array, **style: Any) -> None:
        """A line for each point. An objective with one value lies at half height."""
        shares = ratio_of_differences(points, self._low, self._high, self._low)
        if len(points):
            self._axes.plot(np.where(self._high > self._low, shares, 0.5).T, **style)


def _told_apart(low: float, high: float) -> tuple[str, str]:
    """With as few digits as show that they differ. An end that is nothing beside the other is 0."""
    low, high = (0.0 if abs(a) < 1e-4 * abs(b) else a for a, b in ((low, high), (high, low)))
    digits = next((n for n in _DIGITS if f"{low:.{n}g}" != f"{high:.{n}g}"), _DIGITS[0])
    return f"{low:.{digits}g}", f"{high:.{digits}g}"

"""Front metrics at both ends of the floats, against decimal arithmetic that has no such ends."""

from decimal import Decimal
from statistics import mean

import numpy as np
import pytest

from orbitbench.campaign.analysis.pareto import Reference, non_dominated

pytestmark = pytest.mark.filterwarnings("error")
BEST = np.array([[-32.0, 32.0], [0.0, 8.0], [4.0, -2.0], [32.0, -32.0]])
FOUND = np.array([[-30.0, 33.0], [3.0, 9.0], [32.0, -20.0]])


def exact(front, best):
    front, best = ([list(map(Decimal, point)) for point in each] for each in (front, best))
    largest = [max(map(abs, column)) for column in zip(*best, strict=True)]
    spans = [max(column) - min(column) for column in zip(*best, strict=True)]

    def apart(f, g):
        return 100 * sum(((f[k] - g[k]) / (g[k] or largest[k])) ** 2 for k in (0, 1)).sqrt()

    def behind(f, g):
        return sum((max(f[k] - g[k], 0) / spans[k]) ** 2 for k in (0, 1)).sqrt()

    scaled = [[(f[k] - min(g[k] for g in best)) / spans[k] for k in (0, 1)] for f in front]
    area, ceiling = 0, (corner := Decimal("1.1"))
    for x, y in scaled:
        if x < corner and y < ceiling:
            area, ceiling = area + (corner - x) * (ceiling - y), y
    return [
        float(mean(min(apart(f, g) for g in best) for f in front)),
        float(mean(min(apart(f, g) for f in front) for g in best)),
        float(area),
        float(mean(min(behind(f, g) for f in front) for g in best)),
    ]


@pytest.mark.parametrize(
    ("front", "best"),
    [
        *(
            (FOUND * units, BEST * units)
            for units in (1.0, 5e-324, 1e-300, 1e-160, 1e160, 1e300, 5e306, [1e-300, 1e300])
        ),
        ([[1e-200, 1.5], [1.0, 0.5]], [[1e-310, 1.0], [0.5, 0.5], [1.0, 1e-170]]),
        ([[1e300, 2e300]], BEST),
        ([[1e-200, 1.0], [1.0, 0.0]], [[0.0, 1.0], [1.0, 0.0]]),
        ([[1.0, 1.0]], [[5e-324, 1e-320], [1e-320, 5e-324]]),  # beyond the floats, so infinite
    ],
)
def test_metrics_are_right_at_any_size(front, best):
    front, best = np.array(front), np.array(best)
    reference = Reference(non_dominated(np.concatenate([front, best])))
    assert reference.points.tolist() == best.tolist()
    assert list(reference.measure(front)) == pytest.approx(exact(front, best), rel=1e-12, abs=0)

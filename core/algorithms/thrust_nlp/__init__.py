"""`thrust-nlp`: local searches that use the structure of `low-thrust`, and hops between basins."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.thrust_nlp.descent import CLOSING, FINE, ROUGH, Descent, descend
from orbitbench.core.algorithms.thrust_nlp.model import Model, flown, variables_of, vector_of
from orbitbench.core.algorithms.thrust_nlp.moves import fresh, hopped
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.family import Share
from orbitbench.core.problems.low_thrust.flight import NO_LOG, Accuracy
from orbitbench.core.problems.low_thrust.mission import Mission
from orbitbench.core.search.meter import Meter

__all__ = ["thrust_nlp"]

_NEARLY_CLOSED = 1e-5  # a gap
_SAME_BASIN = 2e-3  # results within this share of each other
_SECOND_OPINION = Accuracy(20, 1e-15, 0)
_MET = 5e-7  # a gap, in both integrations


class Basin(NamedTuple):
    """Flights whose halves meet come first, by cost. The others follow, by their gap."""

    open: bool
    value: float
    x: Array


def thrust_nlp(
    problem: Meter,
    rng: np.random.Generator,
    hops: Share = 0.6,
    basins: Annotated[int, Field(ge=1)] = 6,
) -> None:
    """Convex steps on the segments of a low-thrust flight, with hops between the best basins."""
    search = _Search(problem, basins)
    if saved := problem.resume():
        search.kept = [Basin(*each) for each in saved["kept"]]
    else:
        problem.evaluate(problem.start()[:1])  # so that the least budget has a result
    mission = search.mission
    while True:
        if search.kept and rng.random() < hops:
            x = hopped(mission, search.kept[int(len(search.kept) * rng.random() ** 2)].x, rng)
        else:
            x = fresh(mission, rng)
        # Halves that meet elsewhere lead to other basins. Gaps that stay open would not compare.
        elsewhere = rng.random() < 0.5 and bool(search.kept) and not search.kept[-1].open
        cut = rng.uniform(0.15, 0.85) if elsewhere else mission.cut
        search.start_from(x, 10.0 ** rng.uniform(-0.3, 3.0), int(cut * mission.segments))
        problem.checkpoint(kept=[tuple(each) for each in search.kept])


class _Search:
    def __init__(self, problem: Meter, basins: int) -> None:
        self._problem, self._most = problem, basins
        self.mission: Mission = problem.structure
        self._model = Model.of(self.mission)
        self.kept: list[Basin] = []

    def start_from(self, x: Array, stiffness: float, forward: int) -> None:
        model = self._model._replace(course=self._model.course._replace(forward=forward))
        full = len(self.kept) == self._most and not self.kept[-1].open
        y = variables_of(self.mission, model, x)
        ceiling = self.kept[-1].value if full else math.inf
        found = descend(model, y, stiffness, ROUGH, self._pay, ceiling)
        if found.cost == math.inf:
            return
        record = min((each.value for each in self.kept if not each.open), default=math.inf)
        is_open = found.gap >= _NEARLY_CLOSED
        if not is_open and found.cost < (1.0 - 3.0 * ROUGH.precision) * record:
            if forward == self.mission.forward:
                self._submit(found)
            found = descend(self._model, found.y, 100.0, FINE, self._pay)
            if found.gap > FINE.closed:
                found = descend(self._model, found.y, 1e4, CLOSING, self._pay)
            if not self._submit(found):
                return
        x = vector_of(self.mission, model, found.y)
        self._keep(basin := Basin(is_open, found.gap if is_open else found.cost, x))
        if is_open and self.kept[0] is basin:
            self._problem.evaluate(x)

    def _submit(self, found: Descent) -> bool:
        """Unless its halves fail to meet, or meet only by grace of the error of integration."""
        x = vector_of(self.mission, self._model, found.y)
        y = variables_of(self.mission, self._model, x)
        again = flown(self._model, _SECOND_OPINION, y, NO_LOG)
        self._pay(1, 0)
        if sound := again.cost < math.inf and max(found.gap, math.hypot(*again.gap)) < _MET:
            self._problem.evaluate(x)
        return sound

    def _keep(self, basin: Basin) -> None:
        """Of those that are alike, only the best."""
        ordered = sorted([*self.kept, basin], key=lambda each: each[:2])
        self.kept = ordered[:1]
        for each in ordered[1:]:
            last = self.kept[-1]
            if each.open != last.open or each.value > (1.0 + _SAME_BASIN) * last.value:
                self.kept.append(each)
        del self.kept[self._most :]

    def _pay(self, flights: int, jacobians: int) -> None:
        """What the problem's own would cost."""
        self._problem.spend(flights + jacobians * self._problem.jacobian_cost)

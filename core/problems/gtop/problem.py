"""One mission of `gtop`, ready to be searched."""

import numpy as np
from numpy.typing import ArrayLike

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.problem import Evaluation, Problem, by_variable
from orbitbench.core.model.sketch import Sketch
from orbitbench.core.problems.gtop.flight import LOG_WIDTH, fly
from orbitbench.core.problems.gtop.missions import CHOSEN, IMPACT, Mission
from orbitbench.core.problems.gtop.tour import Event, events_of, sketch_of

_NO_LOG = np.empty((0, LOG_WIDTH))


class GtopProblem(Problem):
    """GTOPX's objective, in its units and order of variables, which `missions` spells out.

    With `careful`, the scalar solvers find every coast and arc, and not only the hard ones.
    """

    def __init__(
        self, mission: Mission, target: float | None = None, careful: bool = False
    ) -> None:
        self.mission, self.target, self.stops_at_target = mission, target, target is not None
        self.lower, self.upper = np.array(mission.bounds, dtype=np.float64).T.copy()
        self.objectives = 1 if mission.dv_limit is None else 2
        # Powered fly-bys pay for passing too low, but with chosen planets not at the radii of g.
        self.self_correcting = mission.goal <= IMPACT and CHOSEN not in mission.bodies
        bodies, limits = np.array(mission.bodies, np.int64), np.array(mission.limits, np.float64)
        self._model = mission.goal, bodies, limits, careful

    def evaluate(self, population: Array) -> Evaluation:
        costs, violation, margins = self._fly(population)
        if self.mission.dv_limit is None:
            return Evaluation(costs, violation, None, -margins.T)
        days = sum(population[:, leg] for leg in range(1, len(self.mission.bodies)))
        beyond = costs - self.mission.dv_limit
        violation += np.maximum(beyond, 0.0)
        constraints = np.column_stack([-margins.T, beyond])
        return Evaluation(np.column_stack([costs, days]), violation, None, constraints)

    def constraints(self, x: ArrayLike) -> Array:
        """GTOPX's g, of one vector or of each row of a population. It is feasible if none is negative."""
        costs, _, margins = self._fly(np.array(x, dtype=np.float64, ndmin=2))
        if self.mission.dv_limit is not None:
            margins = np.vstack([margins, self.mission.dv_limit - costs])
        return margins.T if np.ndim(x) == 2 else margins[:, 0]

    def plan(self, x: Array) -> list[Event]:
        """The launch, and each manoeuvre and encounter."""
        return events_of(self.mission, x, self._log(x))

    def sketch(self, x: Array) -> Sketch:
        log = self._log(x)
        return sketch_of(events_of(self.mission, x, log), log)

    def _log(self, x: Array) -> Array:
        log = np.empty((len(self.mission.bodies), LOG_WIDTH))
        self._fly(np.array([x], dtype=np.float64), log)
        return log

    def _fly(self, population: Array, log: Array = _NO_LOG) -> tuple[Array, Array, Array]:
        if population.shape[1:] != self.lower.shape:  # the kernel checks no index
            raise ValueError(
                f"a population needs the shape (count, {len(self.lower)}), not {population.shape}"
            )
        return fly(by_variable(population), *self._model, log)

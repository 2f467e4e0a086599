"""One case of `transfer`, in one form."""

import math

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import ZERO, combine, scale
from orbitbench.core.model.problem import Evaluation, Problem
from orbitbench.core.model.sketch import Sketch, arc_points, path_of
from orbitbench.core.model.trajectory import EQUATOR, Frame, impulsive
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.orbits.elements import Orbit
from orbitbench.core.problems.transfer import forms
from orbitbench.core.problems.transfer.cases import Case, lambert_bounds, propagation_bounds

_PLANAR = "The problem is planar, and its plane is taken to be the equator of EME2000."


class TransferProblem(Problem):
    """Δv in km/s against time in s. `forms` spells out the decision vectors (km, s, rad)."""

    objectives = 2

    def __init__(self, case: Case, by_lambert: bool) -> None:
        self.case, self.by_lambert = case, by_lambert
        bounds = lambert_bounds(case) if by_lambert else propagation_bounds(case)
        self.lower, self.upper = np.array(bounds).T.copy()
        self.initial = Orbit.from_degrees(case.radius, 0, 0, 0, 0)
        self.final = Orbit.from_degrees(case.target_a, case.target_e, 0, 0, 0)

    def evaluate(self, population: Array) -> Evaluation:
        rows = np.ascontiguousarray(population, dtype=np.float64)
        return Evaluation(*forms.evaluate(self.case, self.by_lambert, rows))

    def plan(self, x: Array) -> list[list[Burn]]:
        """The burns of each craft."""
        log, burns, each = np.zeros(forms.LOG_SHAPE), [], self.case.burns
        fly = forms.fly_lambert if self.by_lambert else forms.fly_propagation
        fly(self.case, np.array(x, dtype=np.float64), log)
        for time, angle, radius, radial, along, kick_out, kick_along in log.tolist():
            out, ahead = (
                (math.cos(angle), math.sin(angle), 0.0),
                (-math.sin(angle), math.cos(angle), 0.0),
            )
            velocity, kick = (
                combine(radial, out, along, ahead),
                combine(kick_out, out, kick_along, ahead),
            )
            burns.append(Burn(time, scale(radius, out), velocity, kick))
        return [burns[each * craft : each * (craft + 1)] for craft in range(self.case.crafts)]

    def sketch(self, x: Array) -> Sketch:
        mu, flights = self.case.mu, self.plan(x)
        frame = Frame("MARS" if self.case.number == 1 else "EARTH", EQUATOR, mu, _PLANAR)
        return Sketch(
            {"initial": arc_points(mu, self.initial), "final": arc_points(mu, self.final)},
            [path_of(mu, burns) for burns in flights],
            [burn for burns in flights for burn in burns],
            bodies=[(ZERO, self.case.body_radius)],
            trajectory=impulsive(frame, *flights),
        )

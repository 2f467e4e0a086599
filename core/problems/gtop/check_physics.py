"""The planets, arcs and hyperbolas of `check`, by other formulas than the problem's."""

import math

import numpy as np
import scipy
from numpy.linalg import norm
from numpy.polynomial.polynomial import polyval

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import ZERO, as_vector
from orbitbench.core.orbits.burns import TOLERANCE, Burn, flight_faults, state_on, stated_orbit
from orbitbench.core.problems.gtop.bodies import AU, MU_SUN, Body

_RADIUS_SLACK = 2e-8  # times μ: GTOP stops short of a powered fly-by's exact pericentre
# Sines of the angle between position and velocity, at the two ends of a straight fall.
_RADIAL_FAR, _RADIAL_NEAR = 1e-9, 1e-4


def arrives(start: Array, end: Array, seconds: float) -> bool:
    """Whether a flight about the Sun leads from one state to the other."""
    (r1, v1), (r2, v2) = start.reshape(2, 3), end.reshape(2, 3)
    sines = sorted(float(norm(np.cross(unit(r), unit(v)))) for r, v in [(r1, v1), (r2, v2)])
    radial = sines[0] < _RADIAL_FAR and sines[1] < _RADIAL_NEAR
    energy = v1 @ v1 - 2.0 * MU_SUN / norm(r1)  # doubled
    if not (radial and r1 @ v1 < 0.0 < r2 @ v2 and energy > 0.0):
        return not flight_faults(MU_SUN, start, [Burn(seconds, as_vector(r2), as_vector(v2), ZERO)])

    # The model lets a craft fall straight through the Sun, at any speed. The last bits of its
    # velocity then decide which way it comes out, so only its speed and its time can be checked.
    def fall(radius: float) -> float:
        def pace(share: float) -> float:
            return radius / math.sqrt(energy + 2.0 * MU_SUN / (share * radius))

        return float(
            scipy.integrate.quad(pace, 0.0, 1.0, epsabs=0.0, epsrel=1e-9, full_output=True)[0]
        )

    speed = math.sqrt(energy + 2.0 * MU_SUN / norm(r2))
    pairs = (speed, math.hypot(*v2)), (fall(math.hypot(*r1)) + fall(math.hypot(*r2)), seconds)
    return all(math.isclose(*pair, rel_tol=TOLERANCE) for pair in pairs)


def state_of(body: Body, date: float) -> Array:
    series = body.e, body.i_deg, body.node_deg, body.perihelion_deg, body.mean_anomaly_deg
    e, *angles, degrees = (float(polyval(date / 36525.0 + 1.0, terms)) for terms in series)
    mean = math.radians(math.remainder(degrees, 360.0))
    eccentric = scipy.optimize.brentq(
        lambda guess: guess - e * math.sin(guess) - mean, -4.0, 4.0, xtol=1e-15
    )
    anomaly = 2.0 * math.atan(math.sqrt((1.0 + e) / (1.0 - e)) * math.tan(0.5 * eccentric))
    return state_on(MU_SUN, stated_orbit(body.axis_au * AU, e, *angles), anomaly)


def unit(vector: Array) -> Array:
    return vector / (norm(vector) or 1.0)


def fastest(mu: float, radius: float, excess: Array) -> float:
    """The speed at the pericentre, by the energy."""
    return math.hypot(*excess, math.sqrt(2.0 * mu / radius))


def bend(mu: float, radius: float, excess: Array) -> float:
    """The turn between an asymptote and the pericentre, by Rutherford's formula."""
    return math.atan2(mu, radius * fastest(mu, radius, excess) * math.hypot(*excess))


def joins(mu: float, radius: float, arriving: Array, leaving: Array) -> bool:
    """Whether two hyperbolas with about this pericentre have these asymptotes."""
    one, other = unit(arriving), unit(leaving)
    turn = 2.0 * math.atan2(norm(one - other), norm(one + other))
    most, least = (
        sum(bend(mu, max(radius + slack, 1e-200), excess) for excess in (arriving, leaving))
        for slack in (-_RADIUS_SLACK * mu, _RADIUS_SLACK * mu)
    )
    return radius > 0.0 and least - TOLERANCE < turn < most + TOLERANCE


def capture(mu: float, radius: float, e: float, excess: Array) -> float:
    """The burn from a hyperbola into an ellipse of the same pericentre, by the vis-viva equation."""
    return fastest(mu, radius, excess) - math.sqrt(mu * (2.0 / radius - (1.0 - e) / radius))

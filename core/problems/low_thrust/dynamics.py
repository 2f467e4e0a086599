"""The equations of motion of `low-thrust`, in units where μ is 1.

Each takes the state, the force that a segment holds, and the mass. A sail's force is its
acceleration at a distance of 1, along the radial, transverse and normal directions.
"""

import functools
from collections.abc import Callable, Sequence

from orbitbench.core.fast.jit import kernel
from orbitbench.core.fast.taylor.routines import System, routines_of
from orbitbench.core.fast.taylor.symbols import TIME, ZERO, Symbol, constants, cos, sin, variables

Symbols = Sequence[Symbol]

_FASTEST_LIBRATION = 3.0  # about the rate at which a craft leaves L1

_STATE = variables("state", 6)
*_FORCE, _FLOW, _MASS, _MASS_RATIO = _CONSTANTS = constants("segment", 6)


def twobody(state: Symbols, force: Symbols, mass: Symbol) -> Symbols:
    r, v = state[:3], state[3:]
    pull = _dot(r, r) ** -1.5
    return *v, *(force[k] / mass - pull * r[k] for k in range(3))


def cr3bp(state: Symbols, force: Symbols, mass: Symbol) -> Symbols:
    """In the frame that turns with the two bodies, which lie at x = −μ and x = 1 − μ."""
    (x, y, z, vx, vy, vz), mu = state, _MASS_RATIO
    x1, x2, off_axis = x + mu, x + (mu - 1), y * y + z * z
    pull1 = (1 - mu) * (x1 * x1 + off_axis) ** -1.5
    pull2 = mu * (x2 * x2 + off_axis) ** -1.5
    pull = pull1 + pull2
    ax = x + 2 * vy - pull * x2 - pull1  # x1 is x2 + 1
    ay = y - 2 * vx - pull * y
    az = -(pull * z)
    return vx, vy, vz, ax + force[0] / mass, ay + force[1] / mass, az + force[2] / mass


def mee(state: Symbols, force: Symbols, mass: Symbol) -> Symbols:
    """Gauss's equations for the modified equinoctial elements (Walker et al. 1985)."""
    (p, f, g, h, k, longitude), (radial, transverse, normal) = state, force
    c, s = cos(longitude), sin(longitude)
    w = 1 + f * c + g * s
    wq = p**0.5 / mass
    q = wq / w
    tilt = q * (h * s - k * c) * normal
    turn = q * (1 + h * h + k * k) * (normal / 2)
    along, outward = q * transverse, wq * radial
    both = along + wq * transverse
    return (
        2 * (p * along),
        outward * s + both * c + along * f - tilt * g,
        both * s - outward * c + along * g + tilt * f,
        turn * c,
        turn * s,
        w * w * p**-1.5 + tilt,
    )


def ss(state: Symbols, force: Symbols, mass: Symbol) -> Symbols:
    """An ideal solar sail."""
    r, v, (radial, transverse, normal) = state[:3], state[3:], force
    momentum, square = _cross(r, v), _dot(r, r)
    pull = square**-1.5
    across = _dot(momentum, momentum) ** -0.5 / square
    along = pull * _dot(momentum, momentum) ** -0.5 * transverse
    # The transverse direction is along (r × v) × r = r² v − (r · v) r.
    of_r, of_v = pull * (radial - 1) - along * _dot(r, v), along * square
    return *v, *(of_r * r[k] + of_v * v[k] + across * normal * momentum[k] for k in range(3))


def _dot(a: Symbols, b: Symbols) -> Symbol:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Symbols, b: Symbols) -> Symbols:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _system(equations: Callable[[Symbols, Symbols, Symbol], Symbols]) -> System:
    rates = equations(_STATE, _FORCE, _MASS - _FLOW * TIME)
    # The elements of a circular orbit are at rest, and so is a craft at a Lagrange point.
    pace = {"mee": rates[5], "cr3bp": ZERO + _FASTEST_LIBRATION}.get(equations.__name__)
    return System(dict(zip(_STATE, rates, strict=True)), _CONSTANTS, 5, pace)


def _compiled(rates: Callable[[Symbols, Symbols, Symbol], Symbols]) -> Callable[[], tuple]:
    routines = routines_of(functools.partial(_system, rates))

    def addresses() -> tuple[int, int, int]:
        return routines()

    addresses.__qualname__ = rates.__name__  # its name in the cache
    return functools.cache(kernel(addresses))


ROUTINES = {rates.__name__: _compiled(rates) for rates in (twobody, cr3bp, mee, ss)}

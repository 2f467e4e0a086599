"""Whether two values are the same, though they were worked out on different CPUs."""

import math
from typing import Any

from orbitbench.jobs.fingerprint import canonical

# Relative and absolute. Drawn inputs differ in their last bits. Derived values may come from a
# search for a flat minimum, which loses half of the digits.
Tolerance = tuple[float, float]
EXACT, DRAWN, DERIVED = (0.0, 0.0), (1e-12, 0.0), (1e-6, 1e-6)


def same(a: Any, b: Any, tolerance: Tolerance = EXACT) -> bool:
    """Lists and tables are compared item by item."""
    return _close(canonical(a), canonical(b), *tolerance)


def _close(a: Any, b: Any, relative: float, absolute: float) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return all(_close(a.get(key), b.get(key), relative, absolute) for key in a | b)
    if isinstance(a, list) and isinstance(b, list):
        pairs = zip(a, b, strict=False)
        return len(a) == len(b) and all(_close(*pair, relative, absolute) for pair in pairs)
    if {type(a), type(b)} in ({float}, {int, float}):
        both_nan = math.isnan(a) and math.isnan(b)
        return both_nan or math.isclose(a, b, rel_tol=relative, abs_tol=absolute)
    return a == b

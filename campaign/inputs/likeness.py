"""Whether two prepared instances are one problem, though they were prepared on different CPUs."""

import math
from collections.abc import Iterator
from typing import Any

from orbitbench.core.model.family import Row

BEST_KNOWN = "best_known"
# Drawn inputs differ in their last bits. Derived values may come from a search for a flat minimum,
# which loses half of the digits.
_INPUT_TOLERANCE, _DERIVED_TOLERANCE = 1e-12, 1e-6


def unlike_columns(inputs: Row, ours: Row, theirs: Row) -> Iterator[str]:
    """Those in which the rows differ by more than rounding, with the keys of `inputs` first.

    A derived value that only one row has is newer than the other row, and does not count.
    """
    for key in inputs:
        if not _close(ours.get(key), theirs.get(key), _INPUT_TOLERANCE, 0.0):
            yield key
    for key, value in ours.items():
        if key in inputs or key in ("instance", BEST_KNOWN) or None in (value, theirs.get(key)):
            continue
        if not _close(value, theirs[key], _DERIVED_TOLERANCE, _DERIVED_TOLERANCE):
            yield key


def _close(a: Any, b: Any, relative: float, absolute: float) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return all(_close(a.get(key), b.get(key), relative, absolute) for key in a | b)
    if isinstance(a, list) and isinstance(b, list):
        pairs = zip(a, b, strict=False)
        return len(a) == len(b) and all(_close(*pair, relative, absolute) for pair in pairs)
    if isinstance(a, float) and isinstance(b, float):
        both_nan = math.isnan(a) and math.isnan(b)
        return both_nan or math.isclose(a, b, rel_tol=relative, abs_tol=absolute)
    return a == b

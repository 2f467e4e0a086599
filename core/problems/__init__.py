"""The problem families."""

import importlib
from collections.abc import Iterator, Mapping

from orbitbench.core.model.family import Family

_CLASSES = {
    "rendezvous": "Rendezvous",
    "transfer": "Transfer",
    "delivery": "Delivery",
    "finite-burn": "FiniteBurn",
    "apse-rotation": "ApseRotation",
    "gtop": "Gtop",
    "low-thrust": "LowThrust",
    "cec2006": "Cec2006",
}


class _Families(Mapping[str, type[Family]]):
    """Each is in the module of its name, which is imported when it is first asked for."""

    def __getitem__(self, name: str) -> type[Family]:
        title = _CLASSES[name]
        return getattr(importlib.import_module(f"{__name__}.{name.replace('-', '_')}"), title)

    def __iter__(self) -> Iterator[str]:
        return iter(_CLASSES)

    def __len__(self) -> int:
        return len(_CLASSES)


def __getattr__(title: str) -> type[Family]:
    """Stored code names a family's class as a member of this package."""
    for name, known in _CLASSES.items():
        if title == known:
            return globals().setdefault(title, FAMILIES[name])
    raise AttributeError(f"module {__name__!r} has no attribute {title!r}")


FAMILIES: Mapping[str, type[Family]] = _Families()

__all__ = ["FAMILIES"]

"""Our own internal names that stored text refers to, and that have moved since.

A live function may reach an object of ours, such as the result of `problem(...)`, and its text then
names that object's classes. Those names are part of the stored format: they must go on loading, and
the same function must go on giving the same text.
"""

import importlib
import sys
from types import ModuleType

_CORE = "orbitbench.core."

# The module and name in stored text, and those of today.
MOVED = {
    (_CORE + old, old_name): (_CORE + new, new_name)
    for old, old_name, new, new_name in (
        ("adapters", "_PygmoProblem", "algorithms.peers.adapters", "_PygmoProblem"),
        ("burns", "Burn", "orbits.burns", "Burn"),
        ("problem", "Slope", "model.problem", "Slope"),
        ("problem", "Tour", "model.problem", "Tour"),
        ("problems.delivery.manifest", "Manifest", "problems.delivery.manifest", "Payloads"),
        (
            "problems.rendezvous.problem",
            "Brief",
            "problems.rendezvous.problem",
            "RendezvousStructure",
        ),
        ("sketch", "Panel", "model.sketch", "Panel"),
        ("sketch", "Sketch", "model.sketch", "Sketch"),
    )
}
_STORED_AS = {today: stored for stored, today in MOVED.items()}


def stored_name(module: str, name: str) -> tuple[str, str]:
    """What stored text calls the thing that has this module and qualified name today."""
    first, dot, rest = name.partition(".")
    module, first = _STORED_AS.get((module, first), (module, first))
    return module, first + dot + rest


def provide_moved_names(text: str) -> None:
    """Before `text` is run: makes the old names that it mentions importable."""
    for (old, old_name), (new, new_name) in MOVED.items():
        if old in text and old_name in text:
            value = getattr(importlib.import_module(new), new_name)
            try:
                module = importlib.import_module(old)
            except ModuleNotFoundError:
                module = sys.modules[old] = ModuleType(old)
            setattr(module, old_name, value)

"""Which modules are the user's own, and where other things can be imported from."""

import functools
import importlib.util
import sys
import sysconfig
from pathlib import Path
from typing import Any

from orbitbench.jobs.moved import stored_name
from orbitbench.jobs.own_code import file_of

_LAZY = "orbitbench.core", "orbitbench.core.problems"  # they load a name on its first use


def own_root(module: str) -> Path | None:
    """The folder that a module of the user's is imported from. None for a library's."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top in ("orbitbench", "__main__"):
        return None
    try:
        spec = importlib.util.find_spec(top)
    except (ValueError, ImportError):
        return None
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    roots = [Path(place).absolute().parent for place in places or () if place]
    return next((r for r in roots if not is_installed(r) and file_of(module, r)), None)


def is_installed(path: Path) -> bool:
    managed = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(managed) or path.is_relative_to(sysconfig.get_path("stdlib"))


def is_library(module: str) -> bool:
    """Or compiled: the workers must have it, since it is not stored."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top == "orbitbench":
        return True
    if top == "__main__" or getattr(sys.modules.get(module), "__spec__", None) is None:
        return False
    file = getattr(sys.modules[module], "__file__", None) or ""
    return not file.endswith(".py") or is_installed(Path(file))


def import_path(value: Any, module: Any, name: Any) -> tuple[str, str] | None:
    """The module and the name under which a worker finds this very object, if there are any."""
    if not (isinstance(module, str) and isinstance(name, str)):
        return None
    library = is_library(module)
    if not (library or own_root(module)):
        return None
    parts = module.split(".")
    # A library's shortest path is its public one, which outlasts an upgrade.
    for end in range(1 if library else len(parts), len(parts) + 1):
        place = ".".join(parts[:end])
        if place in _LAZY:  # the text must not depend on who has used the name before
            getattr(sys.modules.get(place), name, None)
        found = functools.reduce(
            lambda owner, step: getattr(owner, "__dict__", {}).get(step),
            name.split("."),
            sys.modules.get(place),
        )
        if found is value:
            return stored_name(place, name)
    return None

"""Keeps the places of a user's files out of `campaign.json`, which is passed on to others.

Code may still read a file beside itself, so its place is noted in the folder's private part.
"""

import contextlib
import dataclasses
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from orbitbench.campaign.inputs.names import portable
from orbitbench.campaign.store.manifest import Manifest
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.core.model.entries import Code, Source

_FILE = "places.json"


def without_places(manifest: Manifest, private: Path) -> Manifest:
    """The manifest to store. What it leaves out is written to `private`."""
    places: dict[str, Any] = {}

    def strip(key: str, code: Code) -> Code:
        root, sources, elsewhere = Path(code.root), {}, {}
        for module, source in code.sources.items():
            path = Path(source.path)
            if path.is_relative_to(root):
                short = path.relative_to(root)
            else:
                elsewhere[module] = source.path
                short = Path(*path.parts[-1 - module.count(".") - (path.name == "__init__.py") :])
            sources[module] = Source(str(short), source.text)
        relative = os.path.relpath(root, private.parent.resolve())
        places[key] = {"root": code.root, "from_folder": relative, "elsewhere": elsewhere}
        return dataclasses.replace(code, root="", sources=sources)

    stripped = _with_codes(manifest, strip, portable)
    if places:
        private.mkdir(exist_ok=True)
        write_atomically(private / _FILE, json.dumps(places, indent=2).encode())
    instances = stripped.settings.instances
    if instances.file is not None and Path(instances.file).is_absolute():
        instances = instances.model_copy(update={"file": Path(instances.file).name})
        stripped.settings = stripped.settings.model_copy(update={"instances": instances})
    return stripped


def with_places(manifest: Manifest, private: Path) -> Manifest:
    """The stored manifest, with its code where that is now most likely to be."""
    places: Any = {}
    with contextlib.suppress(OSError, ValueError):
        places = dict(json.loads((private / _FILE).read_bytes()))
    folder = private.parent.resolve()

    def restore(key: str, code: Code) -> Code:
        if code.root or code.module not in code.sources:  # format 1 stored the places
            return code
        noted, elsewhere = [], {}
        with contextlib.suppress(KeyError, TypeError, ValueError):
            place = places[key]
            noted = [Path(os.path.normpath(folder / place["from_folder"])), Path(place["root"])]
            elsewhere = {
                module: os.fspath(path) for module, path in dict(place["elsewhere"]).items()
            }
        # The folder may have moved along with the code, or alone. A cell's code has no file.
        main = code.sources[code.module].path
        roots = [root for root in (*noted, folder.parent) if os.path.isfile(root / main)]  # noqa: PTH113
        roots += [root for root in reversed(noted) if os.path.isdir(root)]  # noqa: PTH112
        root = roots[0] if roots else folder.parent
        sources = {
            module: Source(elsewhere.get(module) or str(root / source.path), source.text)
            for module, source in code.sources.items()
        }
        return dataclasses.replace(code, root=str(root), sources=sources)

    return _with_codes(manifest, restore, str)


def _with_codes(
    manifest: Manifest, change: Callable[[str, Code], Code], rename: Callable[[str], str]
) -> Manifest:
    def changed(entries: list[Any]) -> list[Any]:
        return [
            dataclasses.replace(e, name=rename(e.name), code=change(f"algorithm {e.label}", e.code))
            if e.code
            else e
            for e in entries
        ]

    problem = manifest.settings.problem
    if problem.code:
        code = change("family", problem.code)
        problem = dataclasses.replace(problem, family=rename(problem.family), code=code)
    parts = {"problem": problem, "algorithms": changed(manifest.settings.algorithms)}
    settings, dropped = manifest.settings.model_copy(update=parts), manifest.dropped_algorithms
    return manifest.model_copy(
        update={"settings": settings, "dropped_algorithms": changed(dropped)}
    )

"""Runs stored text afresh, as a worker will, and leaves the user's process as it was."""

import contextlib
import importlib.machinery
import importlib.util
import io
import linecache
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from orbitbench.core.model.entries import Code
from orbitbench.core.search.generators import keeping_global_generators
from orbitbench.jobs.moved import provide_moved_names
from orbitbench.jobs.own_code import _finder


def displaced_modules() -> dict[str, ModuleType | None]:
    """The user's own imports, where another function's stored text stands in for them just now."""
    return dict.fromkeys(_finder.code.sources) | _finder._displaced if _finder.code else {}


@contextlib.contextmanager
def imported(modules: Mapping[str, ModuleType | None]) -> Iterator[None]:
    """Meanwhile these names stand for these modules. None is one that is yet to be imported."""

    def put(chosen: Mapping[str, ModuleType | None]) -> None:
        for name, module in chosen.items():
            sys.modules.pop(name, None)
            sys.modules.update({name: module} if module else {})

    before = {name: sys.modules.get(name) for name in modules}
    put(modules)
    try:
        yield
    finally:
        put(before)


class _Importer(importlib.machinery.SourceFileLoader):
    def __init__(self, code: Code) -> None:
        super().__init__(code.module, code.sources[code.module].path)
        self._sources = code.sources
        self.names = {n.rsplit(".", k)[0] for n in code.sources for k in range(n.count(".") + 1)}

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if name not in self._sources:  # it may be a package without an `__init__.py`
            bare = importlib.machinery.ModuleSpec(name, None, is_package=True)
            return bare if name in self.names else None
        file = Path(self._sources[name].path)
        folders = [str(file.parent)] if file.name == "__init__.py" else None
        return importlib.util.spec_from_file_location(
            name, file, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        provide_moved_names(source.text)
        exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))


@contextlib.contextmanager
def fresh_imports(code: Code) -> Iterator[None]:
    """Meanwhile, importing a module of `code` runs its stored text anew."""
    importer, main = _Importer(code), code.sources[code.module]
    lines = {main.path: (len(main.text), None, main.text.splitlines(True), main.path)}
    with contextlib.ExitStack() as stack:
        for guard in (
            imported(dict.fromkeys(importer.names)),
            keeping_global_generators(),
            contextlib.chdir(Path.cwd()),
            contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")),
            contextlib.redirect_stderr(io.TextIOWrapper(io.BytesIO(), "utf-8")),
            warnings.catch_warnings(action="ignore"),
            _keeping_loggers(),
            _keeping(os.environ),
            _keeping(linecache.cache),
        ):
            stack.enter_context(guard)
        for items in list[Any]((sys.path, sys.meta_path)):
            stack.callback(items.__setitem__, slice(None), items[:])
        sys.path.append(code.root)
        sys.meta_path.insert(0, importer)
        linecache.cache.update(lines)
        yield


@contextlib.contextmanager
def _keeping(mapping: Any) -> Iterator[None]:
    before = dict(mapping)
    try:
        yield
    finally:
        for key in mapping.keys() - before.keys():
            del mapping[key]
        mapping.update({key: item for key, item in before.items() if mapping.get(key) != item})


@contextlib.contextmanager
def _keeping_loggers() -> Iterator[None]:
    """A module that adds a handler on import would double each line of the user's log."""
    known = logging.root, *logging.root.manager.loggerDict.values()
    before = [(g, g.handlers[:], g.level) for g in known if isinstance(g, logging.Logger)]
    try:
        yield
    finally:
        for logger, handlers, level in before:
            logger.handlers[:] = handlers
            if logger.level != level:
                logger.setLevel(level)

"""Users' own code. It travels with each run as text, so that an edit never reaches half a campaign."""

import ast
import contextlib
import functools
import importlib.machinery
import importlib.util
import linecache
import sys
import sysconfig
import threading
import tokenize
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

import numba  # noqa: F401 - now, or what its import does would be put down to a user's code

from orbitbench.core.model.entries import Code, Source
from orbitbench.core.model.errors import InputError, blamed_on_user
from orbitbench.core.model.forks import forbid_forks
from orbitbench.core.problems.own.simulator import simulating
from orbitbench.core.search.generators import keeping_global_generators, seed_global_generators
from orbitbench.jobs import process_state
from orbitbench.jobs.forks import rehearse
from orbitbench.jobs.module_state import ModuleState
from orbitbench.jobs.moved import provide_moved_names
from orbitbench.jobs.patches import patchable
from orbitbench.jobs.process_state import Changes, Setting, State
from orbitbench.jobs.subprocess_imports import SubprocessImports

FILE_MODULE = "orbitbench_own_code"  # the file's own name might be a library's
_IMPORT_SEED = 0


def read_code(name: str, folder: Path) -> Code:
    """`file.py:function`, relative to `folder`, or `package.module:function`.

    With it come the modules that it imports from its own folder or package.
    """
    place, _, attribute = name.rpartition(":")
    if place.endswith(".py"):
        module, path = FILE_MODULE, (folder / Path(place).expanduser()).resolve()
        root: Path | None = path.parent
    else:
        roots = [folder.resolve(), Path.cwd(), *_installed_root(place)]
        module, root = place, next((root for root in roots if file_of(place, root)), None)
        path = (root and file_of(place, root)) or Path()
    if root is None or not path.is_file():
        raise InputError(f"cannot find {path if root else f'the module {place!r}'}")
    library = root.is_relative_to(sysconfig.get_path("purelib"))
    sources, waiting = dict[str, Source](), [(module, path)]
    while waiting:
        current, file = waiting.pop()
        if current in sources:
            continue
        sources[current] = read_source(file)
        for other in imports_of(current, sources[current]):
            top = other.partition(".")[0]
            foreign = top in (*sys.stdlib_module_names, "orbitbench", "numpy", "numba", "scipy")
            if not (foreign or (library and top != module.partition(".")[0])):
                waiting += [(other, found)] if (found := file_of(other, root)) else []
    return Code(module, attribute, str(root), sources)


def read_source(file: Path) -> Source:
    with blamed_on_user(f"reading {file}"), tokenize.open(file) as text:
        return Source(str(file), text.read())


def imports_of(module: str, source: Source) -> list[str]:
    with blamed_on_user(f"reading {source.path}"):
        return list(_imports(module, Path(source.path), source.text))


def _installed_root(module: str) -> list[Path]:
    top = module.partition(".")[0]
    spec = importlib.util.find_spec(top) if top.isidentifier() else None
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    return [Path(place).parent for place in places or () if place]


def file_of(module: str, root: Path) -> Path | None:
    parts = module.split(".")
    if not all(part.isidentifier() for part in parts):
        return None
    stem = root.joinpath(*parts)
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


def _imports(module: str, file: Path, text: str) -> Iterator[str]:
    """Every name that could be a module which this one needs."""
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    names = [package]
    for node in ast.walk(ast.parse(text, str(file))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{base}.{alias.name}" for alias in node.names]
    for parts in (name.split(".") for name in names if name):
        yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


class _TextLoader(importlib.machinery.SourceFileLoader):
    def __init__(self, module: str, source: Source) -> None:
        super().__init__(module, source.path)
        self._text = source.text

    def get_code(self, fullname: str) -> Any:
        provide_moved_names(self._text)
        return _compiled(self._text, self.path)

    def exec_module(self, module: ModuleType) -> None:
        if _session.importing or not _session.uses:
            return super().exec_module(module)
        with _imported_late(module):
            return super().exec_module(module)


@functools.lru_cache(256)
def _compiled(text: str, path: str) -> Any:
    return compile(text, path, "exec", dont_inherit=True)


class _Finder:
    """Serves the modules of one `Code` at a time."""

    def __init__(self) -> None:
        self.code: Code | None = None
        self._loaded: dict[str, dict[str, Any]] = {}
        self._displaced: dict[str, Any] = {}  # the process's own imports of the same names

    def switch_to(self, code: Code) -> None:
        if self.code is not None and self.code.identity == code.identity:
            return
        self.withdraw()
        sys.meta_path.insert(0, self)
        self._displaced = _taken_from_imports(code)
        for source in code.sources.values():  # so that tracebacks and debuggers show what runs
            linecache.cache.pop(source.path, None)
            if _text_on_disk(source) != source.text:
                lines = [f"{line}\n" for line in source.text.split("\n")]
                linecache.cache[source.path] = len(source.text), None, lines, source.path
        sys.modules.update(self._loaded.get(code.identity, {}))
        self.code = code

    def forget(self, module: ModuleType) -> None:
        """So that it is imported anew."""
        for modules in sys.modules, *self._loaded.values():
            for name in [name for name, other in modules.items() if other is module]:
                del modules[name]

    def withdraw(self) -> None:
        if self.code is not None:
            self._loaded[self.code.identity] = _taken_from_imports(self.code)
            sys.modules.update(self._displaced)
            sys.meta_path.remove(self)
            self.code = None

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        assert self.code is not None
        if source := self.code.sources.get(name):
            loader = _TextLoader(name, source)
            return importlib.util.spec_from_file_location(name, source.path, loader=loader)
        if any(other.startswith(f"{name}.") for other in self.code.sources):  # has no __init__.py
            return importlib.machinery.ModuleSpec(name, None, is_package=True)
        return None


def _activate(code: Code) -> None:
    _subprocess_imports.switch(code)
    if code.root not in sys.path:  # for what is not Python text, such as a compiled module
        sys.path.append(code.root)


def _taken_from_imports(code: Code) -> dict[str, Any]:
    """Its modules, and the packages without an `__init__.py` that hold them."""
    names = {name.rsplit(".", k)[0] for name in code.sources for k in range(name.count(".") + 1)}
    return {name: sys.modules.pop(name) for name in names if name in sys.modules}


@dataclass
class _Import:
    """What the import of one `Code` has left."""

    changes: Changes  # to the process
    patchable: list[Setting]
    names: set[str]  # of its modules
    modules: ModuleState


@dataclass
class _Use:
    """A stretch of time in which own code runs, and after which the process is put back."""

    before: State
    imports: list[_Import] = field(default_factory=list)
    passing_modules: list[ModuleType] = field(default_factory=list)  # to be imported anew
    restored: bool = False


class _Session(threading.local):
    def __init__(self) -> None:
        self.uses: list[_Use] = []
        self.importing = False
        self.commands = 0  # under way, in a process that must not crash


_session = _Session()
_imported: dict[tuple[str, str], _Import] = {}
started_at_import: set[threading.Thread] = set()
_finder = _Finder()
_subprocess_imports = SubprocessImports(_finder, _activate)


@contextlib.contextmanager
def restoring_imports() -> Iterator[None]:
    """Afterwards the user's process has its own modules back, and can edit and reload them."""
    before = _finder.code
    _session.commands += 1
    try:
        yield
    finally:
        _session.commands -= 1
        if before is None:
            _subprocess_imports.withdraw()
        else:
            _activate(before)


@contextlib.contextmanager
def leaving_no_trace(*codes: Code | None, state: State | None = None) -> Iterator[_Use]:
    """For calling own code. Afterwards the settings of the process are as they were.

    Inside, what the import of `codes` did to the process holds, and that of any code loaded later.
    A caller who knows the present `state` saves the time to read it.
    """
    use = _Use(state or process_state.current())
    _session.uses.append(use)
    try:
        for code in filter(None, codes):
            load_code(code)
        with simulating():
            yield use
    finally:
        _session.uses.pop()
        use.restored = process_state.restore(use.before)


@contextlib.contextmanager
def isolated(*codes: Code | None, state: State | None = None) -> Iterator[_Use]:
    """`leaving_no_trace` for one run, after which the code's own modules are put back too.

    The result's `restored` then says whether all could be.
    """
    with leaving_no_trace(*codes, state=state) as use:
        try:
            yield use
        finally:
            for module in use.passing_modules:
                _finder.forget(module)
            whole = [done.modules.reset() for done in use.imports]
    use.restored &= all(whole)


def _text_on_disk(source: Source) -> str | None:
    with contextlib.suppress(OSError, SyntaxError, ValueError), tokenize.open(source.path) as file:
        return file.read()
    return None


def edited_files(code: Code) -> list[str]:
    """Those that now hold another text than the stored one."""
    return [s.path for s in code.sources.values() if _text_on_disk(s) not in (None, s.text)]


def is_own_code(frame: FrameType) -> bool:
    return isinstance(frame.f_globals.get("__loader__"), _TextLoader)


def raised_by_own_code(error: BaseException) -> bool:
    """An error that comes from another process is a simulator's."""
    frames = traceback.walk_tb(error.__traceback__)
    return hasattr(error, "remote_frames") or any(is_own_code(frame) for frame, _ in frames)


def load_code(code: Code) -> Any:
    """The function or class that it names. Its import changes the process only for its own use."""
    _activate(code)
    key, file = (code.identity, code.module), code.sources[code.module].path.rpartition("/")[2]
    if key not in _imported or code.module not in sys.modules:
        if _session.commands:
            rehearse({f"importing {file}": lambda: _import(code)})
        with blamed_on_user(f"importing {file}"):
            _imported[key] = _import(code)
    module, done = sys.modules[code.module], _imported[key]
    for use in _session.uses[-1:]:
        if not any(other is done for other in use.imports):
            use.imports.append(done)
            if done.patchable:
                use.before = {setting: setting.read() for setting in done.patchable} | use.before
            done.changes.repeat()
    found = getattr(module, code.attribute, None)
    if not callable(found):
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", "") == code.module]
        raise InputError(
            f"{file} has no function {code.attribute!r}; it has {', '.join(own) or 'none'}"
        )
    return found


def _import(code: Code) -> _Import:
    """From the same state in every process, whatever other code is in use."""
    own, threads = set(code.sources), set(threading.enumerate())
    with process_state.kept(_session.uses[0].before if _session.uses else ()):
        for use in _session.uses[:1]:
            process_state.restore(use.before)
        _activate(code)
        with process_state.kept(patchable(code.texts.values(), own)) as before, _importing():
            importlib.import_module(code.module)
            changes = Changes(before)
    if started := set(threading.enumerate()) - threads:
        started_at_import.update(started)
        forbid_forks()
    modules = ModuleState(own.__contains__)
    modules.watch(sys.modules[name] for name in own if name in sys.modules)
    return _Import(changes, patchable(code.texts.values(), own), own, modules)


@contextlib.contextmanager
def _importing() -> Iterator[None]:
    """Draws at import are the same in every process, and do not move anybody else's."""
    with keeping_global_generators(), simulating():
        seed_global_generators(_IMPORT_SEED)
        _session.importing = True
        try:
            yield
        finally:
            _session.importing = False


@contextlib.contextmanager
def _imported_late(module: ModuleType) -> Iterator[None]:
    """Inside a run. Modules stay for later runs unless their import changes something else."""
    use, before = _session.uses[-1], process_state.current()
    known = _own_modules()
    others = ModuleState(lambda name: name in sys.modules and sys.modules[name] in known)
    others.watch(other for other in known if other is not module)
    with _importing():
        yield
    added = [module, *(other for other in _own_modules() if other not in known)]
    if Changes(before) or others.changed() or not use.imports:
        use.passing_modules += added
    else:
        owners = [done for done in use.imports if module.__name__ in done.names]
        modules = (owners or use.imports)[-1].modules
        modules.watch(added)
        package, _, name = module.__name__.rpartition(".")
        if package in sys.modules:  # which is about to gain that name
            modules.hold(vars(sys.modules[package]), name, module)


def _own_modules() -> list[ModuleType]:
    modules = [module for module in list(sys.modules.values()) if type(module) is ModuleType]
    return [m for m in modules if isinstance(vars(m).get("__loader__"), _TextLoader)]

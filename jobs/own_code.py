"""Users' own code. It travels with each run as text, so that an edit never reaches half a campaign."""

import ast
import contextlib
import importlib.machinery
import importlib.util
import linecache
import sys
import sysconfig
import tokenize
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import FrameType
from typing import Any

from orbitbench.core.model.errors import InputError, blamed_on_user
from orbitbench.jobs.spec import Code, Source
from orbitbench.jobs.subprocess_imports import SubprocessImports

FILE_MODULE = "orbitbench_own_code"  # the file's own name might be a library's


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
        return compile(self._text, self.path, "exec", dont_inherit=True)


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
        if code.root not in sys.path:  # for what is not Python text, such as a compiled module
            sys.path.append(code.root)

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


def _taken_from_imports(code: Code) -> dict[str, Any]:
    """Its modules, and the packages without an `__init__.py` that hold them."""
    names = {name.rsplit(".", k)[0] for name in code.sources for k in range(name.count(".") + 1)}
    return {name: sys.modules.pop(name) for name in names if name in sys.modules}


_finder = _Finder()
_subprocess_imports = SubprocessImports(_finder, _activate)


@contextlib.contextmanager
def restoring_imports() -> Iterator[None]:
    """Afterwards the user's process has its own modules back, and can edit and reload them."""
    before = _finder.code
    try:
        yield
    finally:
        if before is None:
            _subprocess_imports.withdraw()
        else:
            _activate(before)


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
    return any(is_own_code(frame) for frame, _ in traceback.walk_tb(error.__traceback__))


def load_code(code: Code) -> Any:
    """The function or class that it names."""
    _activate(code)
    file = Path(code.sources[code.module].path).name
    with blamed_on_user(f"importing {file}"):
        module = importlib.import_module(code.module)
    found = getattr(module, code.attribute, None)
    if not callable(found):
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", "") == code.module]
        raise InputError(
            f"{file} has no function {code.attribute!r}; it has {', '.join(own) or 'none'}"
        )
    return found

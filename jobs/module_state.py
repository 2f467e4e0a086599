"""What own code keeps in its modules, put back in place to what it was after the import.

Importing again would do the same, but would compile every numba function and load every table anew.
"""

import collections
import contextlib
import functools
import operator
import pickle
import random
import sys
import time
import types
import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

_ATOMS = {int, float, complex, bool, str, bytes, type(None), range, types.ModuleType}
_CACHED = type(functools.cache(len))
_LARGEST_COPY = 2**24  # bytes. Of more there is only a checksum
_ALWAYS_ITEMS = 1000  # under each name of a module, that are compared after every run
_CHECKING_SHARE = 0.04  # of the time, which comparing the rest may take


class _Part:
    """One object. `write` puts back what `read` gave, and is None where nothing can."""

    def __init__(
        self,
        read: Callable[[], Any],
        write: Callable[[Any], object] | None,
        same: Callable[[Any, Any], bool] = operator.eq,
        size: Callable[[], int] = int,
        nbytes: int = 0,
    ) -> None:
        self.read, self.write, self.same = read, write, same
        self.saved, self.size, self.saved_size = read(), size, size()
        # What comparing it costs, in items of a list.
        self.items = 40 + self.saved_size + nbytes // 64

    def changed(self) -> bool:
        try:
            return not self.same(self.read(), self.saved)
        except Exception:
            return True


def _identical(these: list[Any], those: list[Any]) -> bool:
    return len(these) == len(those) and all(map(operator.is_, these, those))


def _contents(holder: Any) -> list[Any]:
    return [*holder.keys(), *holder.values()] if isinstance(holder, dict) else list(holder)


def _pairs(contents: list[Any]) -> dict[Any, Any]:
    half = len(contents) // 2
    return dict(zip(contents[:half], contents[half:], strict=True))


def _refill(holder: Any, contents: list[Any]) -> None:
    holder.clear()
    if isinstance(holder, dict):
        for key, value in _pairs(contents).items():
            holder[key] = value
    else:
        (holder.update if isinstance(holder, set) else holder.extend)(contents)


def _named(read: Callable[[], dict[str, Any]], owner: Any) -> _Part:
    """Attributes that no plain dictionary holds."""

    def write(contents: list[Any]) -> None:
        now, wanted = read(), _pairs(contents)
        for name in now.keys() - wanted.keys():
            delattr(owner, name)
        for name, value in wanted.items():
            if name not in now or now[name] is not value:
                (setattr if isinstance(owner, type) else object.__setattr__)(owner, name, value)

    return _Part(lambda: _contents(read()), write, _identical)


def _attributes(owner: Any, names: Iterable[str]) -> dict[str, Any]:
    found = {}
    for name in names:
        with contextlib.suppress(AttributeError, ValueError):  # an empty slot or cell
            found[name] = getattr(owner, name)
    return found


def _class_attributes(kind: type) -> dict[str, Any]:
    """Python and pickle add and change special names by themselves."""
    items = vars(kind).items()
    return {k: v for k, v in items if k[:2] != "__" or isinstance(v, types.FunctionType)}


def _array(array: Any) -> _Part:
    if array.nbytes > _LARGEST_COPY:
        return _Part(lambda: zlib.crc32(array.ravel("K").view(np.uint8)), None, nbytes=array.nbytes)
    shape, kind = array.shape, array.dtype
    return _Part(
        array.tobytes,
        lambda data: np.copyto(array, np.ndarray(shape, kind, data)),
        nbytes=array.nbytes,
    )


class ModuleState:
    """All that can be reached from some modules, short of libraries' own insides."""

    def __init__(self, is_own: Callable[[str], bool]) -> None:
        self._is_own = is_own  # tells a module by its name
        generators = vars(random)["_inst"], vars(np.random.mtrand)["_rand"]
        # These are the process's, though a module may name them.
        self._seen = {
            id(item): item for item in (*generators, sys.modules, sys.path, sys.meta_path)
        }
        self._holders: list[_Part] = []
        self._always: list[_Part] = []
        self._seldom: list[_Part] = []
        self._long: list[_Part] = []  # of those, the ones whose length is worth a look
        self._fixed: set[int] = set()  # objects in places where no copy can be put
        self._due = 0.0

    def watch(self, modules: Iterable[types.ModuleType]) -> None:
        """What is watched already keeps its earlier state."""
        for value in [v for module in modules for v in self._visit(vars(module), self._always)]:
            waiting, parts, room = collections.deque([value]), list[_Part](), _ALWAYS_ITEMS
            while waiting:
                waiting += self._visit(waiting.popleft(), parts)
            for part in parts:  # from the outside in
                if part.items <= room:
                    room -= part.items
                    self._always.append(part)
                else:
                    self._seldom.append(part)
                    self._long += [part] if part.items > _ALWAYS_ITEMS else []
        self._due = 0.0

    def hold(self, holder: dict[str, Any], name: str, value: Any) -> None:
        """Count an entry as part of a watched dictionary's saved state."""
        for part in self._holders:
            if getattr(part.read, "args", [None])[0] is holder:
                part.saved = _contents(_pairs(part.saved) | {name: value})
                part.saved_size = len(part.saved) // 2

    def changed(self) -> bool:
        return any(part.changed() for part in self._always + self._seldom)

    def reset(self) -> bool:
        """False if that cannot be done.

        Large tables are compared after the first run, and from then on as often as time allows,
        or when their length changes. One that has ever changed is compared every time.
        """
        changed = [part for part in self._always if part.changed()]
        if self._seldom:
            began = time.monotonic()
            due = began >= self._due
            suspects = self._seldom if due else [p for p in self._long if p.size() != p.saved_size]
            found = [part for part in suspects if part.changed()]
            if due:
                self._due = began + (time.monotonic() - began) / _CHECKING_SHARE
            if found:
                moved = set(found)
                self._seldom = [part for part in self._seldom if part not in moved]
                self._long = [part for part in self._long if part not in moved]
                self._always += found
                changed += found
        whole = True
        for part in changed:
            try:
                whole &= part.write is not None
                if part.write is not None:
                    part.write(part.saved)
            except Exception:
                whole = False
        return whole

    def _visit(self, item: Any, parts: list[_Part]) -> list[Any]:
        if id(item) in self._seen:
            return []
        self._seen[id(item)] = item
        return [other for other in self._open(item, parts) if type(other) not in _ATOMS]

    def _open(self, item: Any, parts: list[_Part]) -> list[Any]:
        """Adds the item's parts, and returns what it refers to."""
        kind, inside = type(item), list[Any]()

        def holding(part: _Part) -> None:
            parts.append(part)
            self._holders.append(part)
            inside.extend(part.saved)

        def fixed(*others: Any) -> None:
            self._fixed.update(id(other) for other in others if type(other) not in _ATOMS)
            inside.extend(others)

        if issubclass(kind, dict | list | set | collections.deque):
            read, write = functools.partial(_contents, item), functools.partial(_refill, item)
            holding(_Part(read, write, _identical, item.__len__))
            if (
                kind is dict and "__builtins__" in item
            ):  # a module's, with the import system's names
                return [value for name, value in item.items() if name[:2] != "__"]
        elif issubclass(kind, tuple | frozenset):
            fixed(*item)
        elif kind is np.ndarray and not item.dtype.hasobject:
            parts += [_array(item)] if item.flags.writeable else []
        elif kind is types.FunctionType:
            if self._is_own(item.__module__):
                fixed(item.__defaults__, item.__kwdefaults__, vars(item), *item.__closure__ or ())
        elif kind is types.CellType:
            holding(_named(lambda: _attributes(item, ["cell_contents"]), item))
        elif issubclass(kind, type):
            if self._is_own(item.__module__):
                holding(_named(lambda: _class_attributes(item), item))
        elif kind in (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType):
            fixed(item.__self__, getattr(item, "__func__", None))
        elif kind in (staticmethod, classmethod):
            fixed(item.__func__)
        elif kind is functools.partial:
            fixed(item.func, item.args, item.keywords)
        elif kind is np.random.Generator:
            fixed(item.bit_generator)
        elif issubclass(kind, np.random.BitGenerator):
            parts.append(_pickled(lambda: item.state, lambda state: setattr(item, "state", state)))
        elif kind is np.random.RandomState:
            parts.append(_pickled(lambda: item.get_state(legacy=False), item.set_state))
        elif kind is random.Random:
            parts.append(_Part(item.getstate, item.setstate))
        elif kind is types.GeneratorType:
            parts.append(_Part(lambda: _progress(item), None))
        elif kind is types.SimpleNamespace:
            fixed(vars(item))
        elif not self._is_own(kind.__module__) and not _keeps_its_work(item):
            with contextlib.suppress(Exception):  # a lock, a file, a pool
                parts.append(self._foreign(item))
        if self._is_own(kind.__module__) and not issubclass(kind, type):
            fixed(kind, getattr(item, "__dict__", None))
            members = [m for base in kind.__mro__ for m in vars(base).values()]
            if slots := [m.__name__ for m in members if type(m) is types.MemberDescriptorType]:
                holding(_named(lambda: _attributes(item, slots), item))
        return inside

    def _foreign(self, item: Any) -> _Part:
        """A library's object is known by its pickle. If that changes, a copy takes its place."""
        held, data = [item], pickle.dumps(item, 5)

        def replace(_: Any) -> None:
            if id(item) in self._fixed:
                raise ValueError("it cannot be replaced")
            old, held[0] = held[0], pickle.loads(data)
            for holder in self._holders:
                if any(value is old for value in holder.saved):
                    holder.saved = [held[0] if value is old else value for value in holder.saved]
                    assert holder.write is not None
                    holder.write(holder.saved)
            part.saved = part.read()

        if (nbytes := len(data)) > _LARGEST_COPY:
            data = b""  # which no copy can be made of
        part = _Part(lambda: zlib.crc32(pickle.dumps(held[0], 5)), replace, nbytes=nbytes)
        return part


def _pickled(read: Callable[[], Any], write: Callable[[Any], object]) -> _Part:
    return _Part(lambda: pickle.dumps(read()), lambda data: write(pickle.loads(data)))


def _progress(generator: Any) -> Any:
    frame = generator.gi_frame
    return frame and (frame.f_lasti, repr(frame.f_locals))


def _keeps_its_work(item: Any) -> bool:
    """Compiled and cached functions, and what lies in a file."""
    kind = type(item)
    return (
        kind is _CACHED
        or issubclass(kind, np.memmap | types.ModuleType)
        or str(kind.__module__).startswith(("numba.", "jax", "typing"))
    )

"""The settings of a process that any code in it can change: noted, compared and put back."""

import contextlib
import decimal
import functools
import gc
import logging
import os
import resource
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Setting:
    read: Callable[[], Any]
    write: Callable[[Any], object]


State = dict[Setting, Any]

# `signal.getsignal` looks each answer up in an enum, which would double the cost of `current`.
_handler_of = sys.modules["_signal"].getsignal
_SIGNALS = sorted(map(int, signal.valid_signals()))
_LIMITS = [
    getattr(resource, f"RLIMIT_{name}")
    for name in ("AS", "CPU", "DATA", "FSIZE", "NOFILE", "NPROC", "STACK")
]
_TIMERS = signal.ITIMER_REAL, signal.ITIMER_VIRTUAL, signal.ITIMER_PROF


class _Same:
    """Equal only to a holder of the very same object, which may be an array."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self.value is other.value


@functools.cache
def attribute(owner: Any, name: str) -> Setting:
    """A name in a module or a class."""
    return Setting(
        lambda: _Same(vars(owner).get(name)), lambda held: setattr(owner, name, held.value)
    )


def _table(read: Callable[[], dict[Any, Any]], write: Callable[[Any, Any], object]) -> Setting:
    """Settings that are read at once, and written one by one. None stands for an absent one."""

    def write_all(wanted: dict[Any, Any]) -> None:
        now = read()
        for key in now.keys() | wanted.keys():
            if now.get(key) != wanted.get(key):
                write(key, wanted.get(key))

    return Setting(read, write_all)


def _folder() -> str | None:
    try:
        return os.getcwd()  # noqa: PTH109 - many times faster
    except OSError:  # it has been removed
        return None


def _set_variable(name: bytes, value: bytes | None) -> None:
    if value is None:
        del os.environb[name]
    else:
        os.environb[name] = value


def _umask() -> int:
    os.umask(mask := os.umask(0o077))
    return mask


def _set_filters(filters: list[Any]) -> None:
    warnings.resetwarnings()  # which also makes it forget the warnings that it has shown
    warnings.filters[:] = filters  # type: ignore[index]


def _set_path(entries: list[str]) -> None:
    sys.path[:] = entries


def _set_decimals(values: tuple[int, str]) -> None:
    decimal.getcontext().prec, decimal.getcontext().rounding = values


def _set_timer(timer: int, running: bool) -> None:
    if not running:
        signal.setitimer(timer, 0)


def _set_handler(number: int, handler: Any) -> None:
    signal.signal(number, signal.Handlers(handler) if isinstance(handler, int) else handler)


_SETTINGS = [
    _table(lambda: {timer: signal.getitimer(timer)[0] > 0 for timer in _TIMERS}, _set_timer),
    _table(lambda: dict(zip(_SIGNALS, map(_handler_of, _SIGNALS), strict=True)), _set_handler),
    _table(
        lambda: dict(zip(_LIMITS, map(resource.getrlimit, _LIMITS), strict=True)),
        resource.setrlimit,
    ),
    _table(lambda: vars(os.environb)["_data"].copy(), _set_variable),  # without decoding each
    _table(lambda: dict(np.geterr()), lambda kind, action: np.seterr(**{kind: action})),
    Setting(np.geterrcall, np.seterrcall),
    Setting(np.get_printoptions, lambda options: np.set_printoptions(**options)),
    Setting(_folder, os.chdir),
    Setting(_umask, os.umask),
    Setting(lambda: list(warnings.filters), _set_filters),
    Setting(lambda: list(sys.path), _set_path),
    Setting(sys.getrecursionlimit, sys.setrecursionlimit),
    Setting(gc.isenabled, lambda enabled: gc.enable() if enabled else gc.disable()),
    Setting(lambda: (decimal.getcontext().prec, decimal.getcontext().rounding), _set_decimals),
    Setting(lambda: logging.root.manager.disable, logging.disable),
    *(attribute(sys, name) for name in ("stdin", "stdout", "stderr")),
]


def current(extra: Iterable[Setting] = ()) -> State:
    return {setting: setting.read() for setting in (*_SETTINGS, *extra)}


def restore(state: State) -> bool:
    """False if something cannot be put back, such as a hard limit that was lowered."""
    whole = True
    for setting, value in state.items():
        if setting.read() != value:
            try:
                setting.write(value)
            except (OSError, ValueError, TypeError):
                whole = False
    return whole


@contextlib.contextmanager
def kept(extra: Iterable[Setting] = ()) -> Iterator[State]:
    state = current(extra)
    try:
        yield state
    finally:
        restore(state)


class Changes:
    """What has happened since a state was noted, in a form that can be added to another state."""

    def __init__(self, before: State) -> None:
        self._changed = [
            (setting, old, new) for setting, old in before.items() if (new := setting.read()) != old
        ]

    def __bool__(self) -> bool:
        return bool(self._changed)

    def repeat(self) -> None:
        for setting, old, new in self._changed:
            value = new
            if isinstance(new, dict):
                changed = {k: new.get(k) for k in old.keys() | new if old.get(k) != new.get(k)}
                value = setting.read() | changed
            elif isinstance(new, list):  # of places or rules, of which the first that fits is taken
                front = next((k for k, item in enumerate(new) if item in old), len(new))
                rest = setting.read() + [item for item in new if item not in old]
                value = new[:front] + [item for item in rest if item not in new[:front]]
            restore({setting: value})

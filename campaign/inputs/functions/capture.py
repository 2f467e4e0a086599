"""From a live function to its `Code`."""

import functools
import inspect
import keyword
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from orbitbench.campaign.inputs.functions.definitions import Unstorable, require_current
from orbitbench.campaign.inputs.functions.places import import_path, is_library, own_root
from orbitbench.campaign.inputs.functions.writer import NameTaken, Writer
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.own_code import FILE_MODULE, file_of, imports_of, read_source
from orbitbench.jobs.spec import Code, Source

MAX_CHARACTERS = 2_000_000  # the text is sent with every run


def name_of(function: Callable[..., Any]) -> tuple[str, str]:
    """Its name in a campaign, which no built-in one can have, and its label."""
    while isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        function = function.func
    label = str(getattr(function, "__name__", type(function).__name__)).strip("<>")
    return f"{getattr(function, '__module__', None) or '__main__'}:{label}", label


def capture(function: Callable[..., Any]) -> Code:
    """Text that depends on what the function reaches, and on nothing else around it."""
    home, label = _home_of(function), name_of(function)[1]
    root = Path(home["__file__"]).absolute().parent if home.get("__file__") else Path.cwd()
    name = label if label.isidentifier() and not keyword.iskeyword(label) else "function"
    path = str(root / f"{name}.stored.py")
    try:
        try:
            text, name = _own_text(function, name, home, root)
        except Unstorable:
            # A function of a module may still come with the whole of its file.
            if not (place := import_path(function, home.get("__name__"), name)):
                raise
            text = f"from {place[0]} import {name}\n"
        sources = _with_own_modules(Source(path, text))
    except Unstorable as error:
        route = " → ".join(error.route[1:])
        subject = f"it uses {route}, which" if route else "it"
        raise InputError(f"the function {label} cannot be stored: {subject} {error}") from None
    if len(text) > MAX_CHARACTERS:
        start = re.match(r"\w*", max(text.splitlines(), key=len))
        raise InputError(
            f"the function {label} cannot be stored: with {start and start[0]}, it reaches more "
            f"than {MAX_CHARACTERS // 10**6} MB. Read large data from a file, inside the function"
        )
    return Code(FILE_MODULE, name, str(root), sources)


def _own_text(function: Any, name: str, home: dict[str, Any], root: Path) -> tuple[str, str]:
    try:
        text = Writer(home, root).text(name, function)
    except NameTaken:
        name = f"_{name}_itself"
        text = Writer(home, root).text(name, function)
    if hasattr(function, "__dict__") and not hasattr(function, "__name__"):  # for messages
        text += f"\nobject.__setattr__({name}, '__name__', {name_of(function)[1]!r})\n"
    return text, name


def _home_of(function: Any) -> dict[str, Any]:
    """The globals that it was written among, unless those are a library's."""
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return _home_of(function.func)
    function = getattr(function, "__func__", function)
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    home = getattr(function, "__globals__", vars(module) if module else {})
    return {} if is_library(home.get("__name__", "__main__")) else home


def _with_own_modules(source: Source) -> dict[str, Source]:
    """And the user's modules that it imports, each as a whole."""
    sources, waiting = {FILE_MODULE: source}, [FILE_MODULE]
    while waiting:
        for name in imports_of(current := waiting.pop(), sources[current]):
            root = None if name in sources else own_root(name)
            if root and (file := file_of(name, root)):
                sources[name] = read_source(file)
                waiting.append(name)
                if name in sys.modules:
                    require_current(sys.modules[name], sources[name].text)
    return sources

"""From a live function to its `Code`."""

import functools
import inspect
import keyword
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from orbitbench.campaign.inputs.functions.check import check
from orbitbench.campaign.inputs.functions.comparison import Mismatch
from orbitbench.campaign.inputs.functions.definitions import Unstorable, require_current
from orbitbench.campaign.inputs.functions.places import import_path, is_library, own_root
from orbitbench.campaign.inputs.functions.rebuilding import displaced_modules, imported
from orbitbench.campaign.inputs.functions.writer import NameTaken, Writer
from orbitbench.campaign.messages import say
from orbitbench.core.model.entries import Code, Source
from orbitbench.core.model.errors import InputError, listed
from orbitbench.jobs.own_code import FILE_MODULE, file_of, imports_of, read_source

MAX_CHARACTERS = 2_000_000  # the text is sent with every run
_CORRECTIONS = 4  # rounds of them: a corrected value may bring in another class


def name_of(function: Callable[..., Any]) -> tuple[str, str]:
    """Its name in a campaign, which no built-in one can have, and its label."""
    while isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        function = function.func
    label = str(getattr(function, "__name__", type(function).__name__)).strip("<>")
    return f"{getattr(function, '__module__', None) or '__main__'}:{label}", label


def capture(function: Callable[..., Any]) -> Code:
    """Text that depends on what the function reaches, and on nothing else around it.

    The text is loaded and compared with the function. It is corrected where it differs, or refused.
    """
    label = name_of(function)[1]
    try:
        code, afresh = _checked(function)
    except Unstorable as error:
        route = " → ".join(error.route[1:])
        subject = f"it uses {route}, which" if route else "it"
        raise InputError(f"the function {label} cannot be stored: {subject} {error}") from None
    if afresh:
        say(
            f"Note: {label} changes {listed(afresh, 5)} as it runs. The campaign starts from what "
            "the source gives, not from the present value."
        )
    return code


def _checked(function: Any) -> tuple[Code, list[str]]:
    """With the names of the working state. Text that needs no correction stays as releases wrote it."""
    try:
        code = _written(function, [])
    except Unstorable:
        with imported(displaced_modules()):
            code = _written(function, [])
    faults, afresh = check(function, code)
    known = list[Mismatch]()
    for _ in range(_CORRECTIONS):
        if not faults:
            break
        known += faults
        with imported(displaced_modules()):
            code, before = _written(function, known), code
        if code == before:
            break
        try:
            faults, afresh = check(function, code)
        except Unstorable:  # not every attribute can be set
            break
    if faults:
        raise _refusal(faults[0], code)
    return code, afresh


def _refusal(fault: Mismatch, code: Code) -> Unstorable:
    files = {source.path for name, source in code.sources.items() if name != code.module}
    way = (pair.stored for pair in fault.pair.way())
    homes = (getattr(value, "__globals__", getattr(value, "__dict__", {})) for value in way)
    if fault.twin:
        advice = "Reach it by one name only, or make it inside the function"
    elif any(home.get("__file__") in files for home in homes):
        advice = (
            "A module is stored as its file: give the value there and reload the module, or make "
            "the value a parameter"
        )
    else:
        advice = "Give the value where it is defined and run that again, or make it a parameter"
    error = Unstorable(f"{fault.reason}. {advice}")
    error.route = ["", *fault.pair.route]
    return error


def _written(function: Any, faults: list[Mismatch]) -> Code:
    home, label = _home_of(function), name_of(function)[1]
    root = Path(home["__file__"]).absolute().parent if home.get("__file__") else Path.cwd()
    name = label if label.isidentifier() and not keyword.iskeyword(label) else "function"
    path = str(root / f"{name}.stored.py")
    try:
        text, name = _own_text(function, name, home, root, faults)
    except Unstorable:
        # A function of a module may still come with the whole of its file.
        if not (place := import_path(function, home.get("__name__"), name)):
            raise
        text = f"from {place[0]} import {name}\n"
    sources = _with_own_modules(Source(path, text))
    if len(text) > MAX_CHARACTERS:
        start = re.match(r"\w*", max(text.splitlines(), key=len))
        raise InputError(
            f"the function {label} cannot be stored: with {start and start[0]}, it reaches more "
            f"than {MAX_CHARACTERS // 10**6} MB. Read large data from a file, inside the function"
        )
    return Code(FILE_MODULE, name, str(root), sources)


def _own_text(
    function: Any, name: str, home: dict[str, Any], root: Path, faults: list[Mismatch]
) -> tuple[str, str]:
    try:
        text = Writer(home, root).text(name, function, faults)
    except NameTaken:
        name = f"_{name}_itself"
        text = Writer(home, root).text(name, function, faults)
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
                    require_current(sys.modules[name])
    return sources

"""Writes the manual's reference from docstrings, commands and keys. A test holds the pages to it.

A block stands between `<!-- generated: NAME ARGUMENT... -->` and `<!-- end -->`, where NAME is one of
`BLOCKS`. What is not described in the source is an error, which names it.
"""

import ast
import functools
import importlib
import inspect
import json
import re
from pathlib import Path

import docstring_parser
import typer.main
from pydantic import BaseModel

from orbitbench import campaign, core
from orbitbench.campaign.cli import app
from orbitbench.campaign.inputs.campaign_file import SharedSeeds
from orbitbench.campaign.inputs.parts import PartTable
from orbitbench.campaign.inputs.settings import CampaignFile, OwnPopulation
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.problems import FAMILIES
from orbitbench.core.search.algorithm import Occasion
from orbitbench.jobs.cluster.profile import Profile

DOCS = Path(__file__).parents[1] / "docs"
_GOOGLE = docstring_parser.DocstringStyle.GOOGLE


class UndescribedError(Exception):
    pass


def _required(text, what):
    if not text:
        raise UndescribedError(f"{what} is not described")
    return text


def _markdown(text):
    """Outside code, a docstring's * and < mean themselves."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([*<])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def _table(head, rows):
    def line(cells):
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"

    return "\n".join(map(line, [head, ["---"] * len(head), *rows]))


@functools.cache
def _attribute_docstrings(owner):
    """By name, the strings that follow assignments in a class or a module."""
    tree = ast.parse(inspect.getsource(inspect.getmodule(owner)))
    if inspect.isclass(owner):
        tree = next(node for node in tree.body if getattr(node, "name", "") == owner.__name__)
    found = {}
    for node, following in zip(tree.body, tree.body[1:], strict=False):
        match node, following:
            case (
                ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]),
                ast.Expr(ast.Constant(str(text))),
            ):
                found[name] = inspect.cleandoc(text)
    return found


def _attributes(cls):
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("orbitbench.")]
    return {name: text for base in ours for name, text in _attribute_docstrings(base).items()}


def _toml(value):
    if isinstance(value, float):
        return re.sub(r"e-0", "e-", f"{value:.10g}")
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value)


def _keys(model, prefix=""):
    """A table with no description of its own stands for its keys."""
    texts = _attributes(model)
    for name, field in model.model_fields.items():
        key, text = prefix + (field.alias or name), field.description or texts.get(name)
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        if isinstance(default, BaseModel) and not text:
            yield from _keys(type(default), f"{key}.")
            continue
        shown = default not in (None, [], {}) and not isinstance(default, BaseModel)
        meaning = _markdown(_required(text, f"the key {key} of {model.__name__}"))
        yield f"`{key}`", f"`{_toml(default)}`" if shown else "", meaning


def campaign_keys():
    rows = sorted(_keys(CampaignFile), key=lambda row: "." in row[0])
    return _table(("key", "default", "meaning"), rows)


def algorithm_keys():
    rows = [
        ("`name`", "[One of ours](algorithms.md), [a peer](peers.md), or [yours](own-code.md)."),
        ("`label`", "Its name in the results; by default `name`. It is part of its runs' seeds."),
        *((key, text) for model in (SharedSeeds, OwnPopulation) for key, _, text in _keys(model)),
    ]
    return _table(("key", "meaning"), rows)


def part_keys():
    return _table(("key", "meaning"), ((key, text) for key, _, text in _keys(PartTable)))


def profile_keys():
    return _table(("key", "default", "meaning"), _keys(Profile))


def settings(family):
    return _table(("`[problem]`", "default", "meaning"), _keys(FAMILIES[family]))


def families():
    rows = [(f"[`{name}`](families/{name}.md)", each.summary) for name, each in FAMILIES.items()]
    return _table(("family", "is"), rows)


def algorithms():
    """With the defaults that a new campaign of a built-in family gets."""

    def row(name, algorithm):
        defaults = algorithm.parameters().model_dump() | algorithm.implied(
            (), Occasion(own_problem=False, own_population=False)
        )
        least, most = min(algorithm.objectives), max(algorithm.objectives)
        return (
            f"`{name}`",
            _markdown(_required(algorithm.summary, name)),
            f"{least} to {most}" if most > least else str(least),
            ", ".join(
                f"`{key}`" if value is None else f"`{key}={_toml(value)}`"
                for key, value in defaults.items()
            ),
        )

    rows = [row(*item) for item in ALGORITHMS.items()]
    return _table(("name", "is", "objectives", "parameters"), rows)


def commands():
    return "\n\n".join(map(_command, typer.main.get_command(app).commands.values()))


def _command(command):
    usage, rows = ["orbitbench", command.name], []
    for each in command.params:
        if each.param_type_name == "argument":
            written = each.metavar
        else:
            written = each.opts[0] + (
                "" if each.is_flag else f" {each.metavar or each.name.upper()}"
            )
        text = _required(each.help, f"{command.name} {written}")
        text = re.sub(r" *\[default: (.*)\]", r" Default: \1.", text)
        if each.default not in (None, ()) and not getattr(each, "is_flag", False):
            text += f" Default: {_toml(each.default)}."
        usage += [written] * each.required
        rows.append((f"`{written}`", _markdown(text)))
    parts = [f"## `{command.name}`", _markdown(command.help), f"```text\n{' '.join(usage)}\n```"]
    return "\n\n".join(parts + [_table(("argument", "meaning"), rows)] * bool(rows))


def module(name):
    home = importlib.import_module(f"orbitbench.{name}")
    found = {each: getattr(home, each) for each in home.__all__}
    parts = [_markdown(inspect.getdoc(home))]
    for each in sorted(found, key=lambda each: inspect.isclass(found[each])):
        if callable(found[each]):
            parts += [f"### `{each}`", *described(each, found[each])]
        else:
            parts.insert(1, f"`{each}` is {found[each]!r}.")
    return "\n\n".join(parts)


def _parameters(function):
    """Those that a user gives. A leading underscore marks the others."""
    if inspect.isclass(function) and issubclass(function, BaseException):
        return []
    every = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in every]
    return [each for each in bare if each.name != "self" and not each.name.startswith("_")]


def _docstring(name, thing):
    """Its prose, and rows for `Args:` and for `Attributes:`, which must cover its parameters."""
    text = inspect.getdoc(thing) or ""
    text = "" if text.startswith(f"{name}(") else text  # what a dataclass makes up
    parsed = docstring_parser.parse(_required(text, name), _GOOGLE)
    prose = [parsed.description.strip()]
    prose += [f"Returns: {parsed.returns.description}"] if parsed.returns else []
    rows, listed = {"param": [], "attribute": []}, {"param": set(), "attribute": set()}
    for each in parsed.params:
        names, meaning = re.findall(r"\w+", each.arg_name), _required(each.description, name)
        listed[each.args[0]].update(names)
        rows[each.args[0]].append((", ".join(f"`{key}`" for key in names), _markdown(meaning)))
    taken = [each.name for each in _parameters(thing)]
    fields = inspect.get_annotations(thing) if inspect.isclass(thing) else {}
    needed = dict.fromkeys([*taken, *(key for key in fields if not key.startswith("_"))])
    if missing := [key for key in needed if key not in listed["param"] | listed["attribute"]]:
        raise UndescribedError(f"{name} does not describe {', '.join(missing)}")
    if gone := listed["param"] - set(taken):
        raise UndescribedError(f"{name} describes {', '.join(sorted(gone))}, which it lacks")
    rows["param"] += [(f"raises `{e.type_name}`", _markdown(e.description)) for e in parsed.raises]
    return [_markdown(part) for part in prose], rows["param"], rows["attribute"]


def _public_result(thing):
    name = getattr(inspect.get_annotations(thing).get("return"), "__name__", None)
    return name if name in {*campaign.__all__, *core.__all__} else None


def described(name, thing):
    """A class that lists its attributes is read and never made, so its call is not shown."""
    prose, arguments, attributes = _docstring(name, thing)
    if not attributes and (arguments or inspect.isfunction(thing)):
        yield f"```python\n{_call(name, _parameters(thing))}\n```"
    yield from prose
    if result := _public_result(thing):
        yield f"It returns a [`{result}`](#{result.lower()})."
    if attributes or arguments:
        yield _table(
            ("attribute" if attributes else "argument", "meaning"), attributes or arguments
        )
    if inspect.isclass(thing) and (members := list(_members(name, thing))):
        yield _table(("member", "gives or does"), members)


def _call(name, parameters, width=88):
    inside = str(inspect.Signature(parameters))[1:-1]
    lines = re.findall(rf"(.{{1,{width}}}(?:,|$))(?: |$)", inside)
    return (
        f"{name}({inside})" if len(lines) < 2 else f"{name}(\n    " + "\n    ".join(lines) + "\n)"
    )


def _members(owner, cls):
    """Its own methods and properties, but for those whose docstring begins with "Internal."."""
    for name, member in vars(cls).items():
        function = getattr(cls, name, None)
        function = getattr(function, "fget", None) or getattr(function, "func", function)
        inherited = any(hasattr(base, name) for base in cls.__bases__)
        if name.startswith("_") or inherited or not inspect.isroutine(function):
            continue
        if (function.__doc__ or "").startswith("Internal."):
            continue
        prose, arguments, _ = _docstring(f"{owner}.{name}", function)
        is_read = isinstance(member, property | functools.cached_property)
        written = name if is_read else _call(name, _parameters(function))
        yield f"`{written}`", " ".join([*prose, *(f"{key}: {text}" for key, text in arguments)])


BLOCKS = {
    block.__name__: block
    for block in (
        campaign_keys,
        algorithm_keys,
        part_keys,
        profile_keys,
        settings,
        families,
        algorithms,
        commands,
        module,
    )
}


def filled(page):
    def block(match):
        name, *arguments = match[1].split()
        return f"<!-- generated: {match[1]} -->\n{BLOCKS[name](*arguments)}\n\n<!-- end -->"

    return re.sub(r"<!-- generated: ([^>]*) -->.*?<!-- end -->", block, page, flags=re.DOTALL)


if __name__ == "__main__":
    for path in DOCS.rglob("*.md"):
        path.write_text(filled(path.read_text()))

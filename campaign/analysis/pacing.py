"""Which algorithms would have searched otherwise, had their budget been the earlier one."""

import ast
import contextlib

from orbitbench.campaign.analysis.anytime import last_exact
from orbitbench.campaign.analysis.results import CUT_AT, CUT_FROM, Results
from orbitbench.core.model.entries import Code, Entry
from orbitbench.core.model.errors import listed
from orbitbench.jobs.registry import known_algorithm

_WORDS = {True: "yes", False: "no", None: "unknown"}
_NAMED = 8


def marks(results: Results) -> dict[str, str]:
    """By label: "yes" if it paced itself by a longer budget than the one shown, "no" or "unknown"."""
    cuts = results.runs.loc[results.cut, ["algorithm", CUT_AT, CUT_FROM]].drop_duplicates()
    longer = {label for label, at, whole in cuts.to_numpy() if last_exact(int(whole)) > at}
    goals = [case.goal for case in results.cases.values()]
    targeted = any(goal.target is not None or goal.stops_early for goal in goals)
    return {
        entry.label: _WORDS[entry.label in longer and _is_paced(entry, targeted)]
        for entry in results.campaign.algorithms
    }


def _is_paced(entry: Entry, targeted: bool) -> bool | None:
    if entry.code is not None:
        return _declared(entry.code)
    paced = algorithm.paced if (algorithm := known_algorithm(entry)) else None
    return paced(entry.parameters, targeted) if callable(paced) else paced


def _declared(code: Code) -> bool | None:
    """From a line `function.paced = False` in its module, which is read and not run.

    That it reads its budget tells nothing, since most do so only to end their loop.
    """
    declared = None
    with contextlib.suppress(SyntaxError, KeyError):
        for line in ast.parse(code.sources[code.module].text).body:
            if isinstance(line, ast.Assign) and f"{code.attribute}.paced" in map(
                ast.unparse, line.targets
            ):
                declared = {"True": True, "False": False}.get(ast.unparse(line.value))
    return declared


def notes(paced: dict[str, str]) -> dict[str, str]:
    """From `marks`, by topic."""
    yes, unsure = ([x for x in paced if paced[x] == word] for word in ("yes", "unknown"))
    parts = []
    if yes:
        parts.append(
            f"Paced by the whole budget: {listed(yes, _NAMED)}. Given only the earlier one, such an "
            "algorithm searches otherwise, and often does better than shown."
        )
    if unsure:
        parts.append(
            f"Not known to be paced or not: {listed(unsure, _NAMED)}. An algorithm that plans by the "
            "size of its budget may do otherwise with the earlier one. Your function can say, by a "
            "line `NAME.paced = True` or `False` after it."
        )
    return {"paced": " ".join(parts)} if parts else {}

"""Tables for people to read, in a terminal or elsewhere."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from orbitbench.campaign.messages import width_of
from orbitbench.campaign.reporting.pacing import Pacing
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.sketch import VISIBLE_BURN
from orbitbench.core.orbits.burns import Burn

_GAP, _UNLIMITED = 2, 1000  # characters

_NEVER_EMPTY = "algorithm", "runs", "mean_rank"
# Columns of the summary that are worth a first look: title and format.
_HEADLINES = {
    "algorithm": ("algorithm", "{}"),
    "runs": ("runs", "{:.0f}"),
    "failures": ("failed", "{:.0f}"),
    "mean_rank": ("rank", "{:.2f}"),
    "mean_gamma": ("mean γ", "{:.4f}"),
    "mean_objective": ("mean J", "{:.5g}"),
    "win_probability": ("wins", "{:.0%}"),
    "mean_penalised_generations": ("generations", "{:.1f}"),
    "mean_hypervolume": ("hypervolume", "{:.4f}"),
    "mean_mconv": ("Mconv", "{:.3g}"),
    "mean_mspr": ("Mspr", "{:.3g}"),
    "mean_igd_plus": ("IGD+", "{:.3g}"),
    "success_rate": ("success", "{:.0%}"),
    "beats_split": ("beats split", "{:.0%}"),
    "mean_anytime": ("anytime", "{:.3f}"),
    "mean_seconds": ("s/run", "{:.3g}"),
    "relative_time": ("rel. time", "{:.2f}"),
}


def formatted(form: str, value: Any) -> str:
    return "–" if pd.isna(value) else form.format(value)


def headline(tables: Mapping[str, pd.DataFrame], goal: Goal | None) -> pd.DataFrame:
    """The summary's main columns, as text. Tables over several parts have no one `goal`."""
    summary = Pacing.of(tables).applied(tables["summary"])
    hidden = set() if summary["failures"].any() else {"failures"}
    hidden |= {name for name in summary if name not in _NEVER_EMPTY and summary[name].isna().all()}
    hidden |= _beside_the_point(goal) if goal else set()
    columns = {
        title: [formatted(form, value) for value in summary[column]]
        for column, (title, form) in _HEADLINES.items()
        if column in summary and column not in hidden
    }
    table = pd.DataFrame(columns)
    if "ranks_by_part" in tables:
        parts = tables["ranks_by_part"].groupby("part", sort=False)
        for place, (part, own) in enumerate(parts, list(columns).index("rank") + 1):
            ranks = own.set_index("algorithm")["mean_rank"].reindex(tables["summary"]["algorithm"])
            table.insert(place, f"on {part}", [formatted("{:.2f}", rank) for rank in ranks])
    return table


def _beside_the_point(goal: Goal) -> set[str]:
    # Mconv and Mspr divide by the reference front, which with many objectives mostly touches zero.
    hidden = {"mean_mconv", "mean_mspr"} if len(goal.objectives) > 2 else {"mean_igd_plus"}
    if len(goal.objectives) == 1:
        hidden |= {"mean_hypervolume", "mean_mconv", "mean_mspr"}
    if goal.measure != "objective":
        hidden |= {"mean_objective", "win_probability"}
    return hidden


def print_table(titles: Sequence[str], rows: Iterable[Sequence[str]], numeric: bool = True) -> None:
    """Cells are never taken for markup. Columns that do not fit follow below, with the first again."""
    lines, width = [list(titles), *map(list, rows)], width_of(sys.stdout) or _UNLIMITED
    needs = [max(map(cell_len, column)) + _GAP for column in zip(*lines, strict=True)]
    room, blocks = width + _GAP - min(needs[0], width // 2), [list[int]()]
    for place in range(1, len(needs)):
        if blocks[-1] and sum(needs[k] for k in (*blocks[-1], place)) > room:
            blocks.append([])
        blocks[-1].append(place)
    console = Console(width=width, highlight=False)
    for block in blocks:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        table.add_column(Text(titles[0]), overflow="fold")
        for place in block:
            side: Any = "right" if numeric else "left"
            table.add_column(Text(titles[place]), justify=side, overflow="fold", no_wrap=numeric)
        for row in lines[1:]:
            table.add_row(*(Text(row[place]) for place in (0, *block)))
        if block is not blocks[0]:
            console.print()
        console.print(table)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Any table as text, with four digits."""

    def cell(value: Any) -> str:
        return formatted("{:.4g}" if isinstance(value, float) else "{}", value)

    return table.map(cell).rename(columns=lambda name: name.replace("_", " "))


def burn_table(burns: Sequence[Burn]) -> pd.DataFrame:
    """The burns that are more than rounding, as text."""
    titles = ["burn", "time, s", "x, km", "y, km", "z, km", "Δv, m/s"]
    titles += ["Δvx", "Δvy", "Δvz", "radial", "along", "normal"]
    rows = []
    for number, burn in enumerate((burn for burn in burns if burn.size > VISIBLE_BURN), 1):
        speeds = (f"{1000 * part:z.2f}" for part in (burn.size, *burn.dv_kms, *burn.dv_local_kms))
        rows.append([str(number), f"{burn.t_s:.1f}", *(f"{k:z.0f}" for k in burn.r_km), *speeds])
    return pd.DataFrame(rows, columns=titles)

"""Reading the published campaigns, and wording their numbers."""

import math
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from orbitbench.campaign.inputs.files import published_folder

ROOT = Path(__file__).parents[2]
PUBLISHED = published_folder()
Rows = Iterable[Iterable[object]]


def scores(campaign: str, name: str) -> pd.DataFrame:
    return pd.read_parquet(PUBLISHED / campaign / "scores" / f"{name}.parquet")


def runs(campaign: str, *columns: str) -> pd.DataFrame:
    paths = sorted((PUBLISHED / campaign).rglob("run-figures.parquet"))  # one for each part
    parts = (pd.read_parquet(path, columns=["instance", "algorithm", *columns]) for path in paths)
    return pd.concat(parts, ignore_index=True)


def instances(campaign: str) -> pd.DataFrame:
    return pd.read_parquet(PUBLISHED / campaign / "instances.parquet").set_index("instance")


def two_digits(value: float) -> str:
    return f"{value:.2g}".replace("-", "−")


def text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if not math.isfinite(value):
        return "–"
    return (f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}").replace("-", "−")


def beside(ours: Iterable[object], theirs: Iterable[object] | None) -> list[str]:
    if theirs is None:
        return [text(value) for value in ours]
    return [f"{text(a)} ({text(b)})" for a, b in zip(ours, theirs, strict=True)]

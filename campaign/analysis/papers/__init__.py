"""The tables that a family's own paper prints: `tables_of`, in a module named for the family."""

import importlib
import pkgutil

import pandas as pd

from orbitbench.campaign.analysis.results import Results, Tables


def paper_tables(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    name = results.campaign.problem.family.replace("-", "_")
    ours = {module.name for module in pkgutil.iter_modules(__path__)}
    if len(results.finished) == 0 or results.cut.any() or name not in ours:
        return {}
    return importlib.import_module(f"{__name__}.{name}").tables_of(results, runs, tables)

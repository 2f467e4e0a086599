"""The tables of the `transfer` paper."""

import pandas as pd

from orbitbench.campaign.analysis.results import CELL, Results, Tables


def tables_of(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    columns = "mean_mconv var_mconv mean_mspr var_mspr p_fs p_s_mconv p_s_mspr p_fs_mconv p_fs_mspr"
    return {"performance": tables["instances"][[*CELL, *columns.split()]]}

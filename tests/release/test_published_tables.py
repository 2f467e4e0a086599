"""The score tables that ship with the package follow from the runs that ship with it."""

import json

import pandas as pd
import pytest

from orbitbench.campaign import merge
from support import ROOT

PUBLISHED = ROOT / "results" / "published"
# Runs of one objective are published without their fronts, on which these rest.
FRONT_TABLES = "pareto", "reference_fronts"
FRONT_MEASURES = "hypervolume|igd_plus|mconv|mspr|p_fs"


@pytest.mark.parametrize("name", sorted(path.parent.name for path in PUBLISHED.glob("*/scores")))
def test_a_merge_gives_them_again(name, tmp_path):
    source, folder = PUBLISHED / name, merge(f"published:{name}", tmp_path / name).folder
    has_fronts = len(json.loads((source / "campaign.json").read_text())["objectives"]) == 2
    for path in source.glob("scores/*.parquet"):
        if path.stem in FRONT_TABLES and not has_fronts:
            continue
        shipped, today = pd.read_parquet(path), pd.read_parquet(folder / "scores" / path.name)
        if path.stem == "notes":  # a merge adds where its runs come from
            today = today[today.iloc[:, 0] != "published"].reset_index(drop=True)
        if not has_fronts:
            shipped = shipped.drop(columns=shipped.filter(regex=FRONT_MEASURES).columns)
            if path.stem == "success":
                of_fronts = shipped["criterion"].str.contains(FRONT_MEASURES, case=False)
                shipped = shipped[~of_fronts].reset_index(drop=True)
        pd.testing.assert_frame_equal(
            today[list(shipped)], shipped, obj=path.stem, rtol=1e-12, atol=0
        )

"""The score tables that ship with the package follow from the runs that ship with it.

After a change to the analysis, `python benchmarks/publish.py --again FOLDER` makes them anew.
"""

import pandas as pd
import pytest

from orbitbench.campaign import merge
from orbitbench.campaign.store.published import published

QUICK = "gtop", "finite-burn", "delivery"  # no fronts, rounded ones, and several objectives
NAMES = [pytest.param(name, marks=[pytest.mark.long] * (name not in QUICK)) for name in published()]


def tables_in(folder):
    return {str(path.relative_to(folder)): path for path in folder.glob("**/scores/*.parquet")}


@pytest.mark.parametrize("name", NAMES)
def test_a_merge_gives_them_again(name, tmp_path):
    merged = merge(f"published:{name}", tmp_path / "merged")
    shipped, made = tables_in(published()[name]), tables_in(merged.folder)
    assert merged.all_done
    assert sorted(made) == sorted(shipped) or not shipped  # a variant of a preset ships only runs
    for place, path in shipped.items():
        tables = map(pd.read_parquet, (made[place], path))
        pd.testing.assert_frame_equal(*tables, obj=place, rtol=1e-12, atol=0)

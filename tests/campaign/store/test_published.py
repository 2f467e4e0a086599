"""The campaigns in `results/published/`."""

import shutil

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import InputError, score, verify
from orbitbench.campaign.inputs.parts import load_parts
from orbitbench.campaign.store.differences import Recipe, differences
from orbitbench.campaign.store.parts import parts_of
from support import KEY, ROOT

RESULTS = ROOT / "results" / "published"
PRESETS = sorted({path.stem for path in ROOT.glob("configs/*.toml")} - {"quick", "own-code"})


@pytest.mark.parametrize("name", PRESETS)
def test_it_is_its_whole_preset(name):
    if name.startswith(("showdown", "cec2006", "gtop-peers", "low-thrust", "suite")):
        pytest.importorskip("pygmo")
    stores, presets = parts_of(RESULTS / name), load_parts(name).parts
    assert list(stores) == list(presets)
    for part, store in stores.items():
        assert_whole(store, presets[part])


def assert_whole(store, preset):
    entries = {entry.label: entry for entry in preset.campaign.algorithms}
    assert store.labels == list(entries)
    assert list(differences(store.recipe, Recipe(preset.campaign, {}, entries, ()))) == []
    assert (store.campaign.seed, store.campaign.budget) == (
        preset.campaign.seed,
        preset.campaign.budget,
    )
    runs = pd.read_parquet(store.folder / "run-figures.parquet").set_index(KEY)["seed"]
    assert runs.to_dict() == {spec.key: spec.seed for spec in store.specs()}
    assert len(runs) == len(preset.inputs) * len(store.labels) * preset.campaign.runs


@pytest.mark.parametrize("name", ["paper", "showdown", "showdown-equal-starts"])
def test_gamma_follows_from_the_runs(name):
    runs, instances, table = (
        pd.read_parquet(RESULTS / name / f"{part}.parquet")
        for part in ("run-figures", "instances", "scores/gamma")
    )
    rows = runs.merge(instances, on="instance").merge(table[[*KEY, "gamma"]], on=KEY)
    cost = rows["dv_kms"] + rows["zeta"] * rows["violation_kms"] + rows["xi"] * rows["time_s"]
    best = cost.groupby(rows["instance"]).transform("min")
    span = rows["two_impulse_dv_kms"] + 1.0 - best
    expected = np.where(span > 0.0, np.minimum((cost - best) / span, 1.0), 1.0)
    assert len(rows) == len(runs)
    assert rows["gamma"].to_numpy() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("command", [score, verify])
def test_tables_without_runs_are_left_alone(command, finished):
    shutil.rmtree(finished / "runs")
    before = (finished / "scores" / "gamma.parquet").read_bytes()
    with pytest.raises(InputError, match="no runs/"):
        command(finished)
    assert (finished / "scores" / "gamma.parquet").read_bytes() == before


@pytest.mark.parametrize(
    ("case", "hours", "least"),
    [
        *[(1, 1, 3.799877), (1, 2, 1.754308), (1, 4, 0.733240), (1, np.inf, 0.609139)],
        *[(2, 1, 3.265144), (2, 3, 2.828404), (2, 6, 2.722639), (2, np.inf, 2.686946)],
        *[(3, np.inf, 3.770725), (4, np.inf, 7.596548)],
    ],
)
def test_the_pooled_lambert_fronts_lie_just_above_independent_optima(case, hours, least):
    table = pd.read_parquet(RESULTS / "transfers" / "scores" / "reference_fronts.parquet")
    front = np.stack(table.set_index("instance").loc[f"case{case}-lambert", "front"])
    assert least - 1e-6 <= front[front[:, 1] <= 3600 * hours, 0].min() <= 1.0012 * least

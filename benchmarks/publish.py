"""Copy a finished campaign into `results/`: all but its runs' vectors, fronts and traces."""

import argparse
import shutil
from pathlib import Path

import pandas as pd

from orbitbench.campaign import report, score

RESULTS = Path(__file__).parents[1] / "results"


def publish(folder: Path) -> Path:
    target = RESULTS / folder.resolve().name
    if score(folder).partial:
        raise SystemExit(f"{folder} is not finished")
    report(folder)
    if target.resolve() != folder.resolve():
        for name, left_out in ("scores", ()), ("figures", ("*.pdf",)):
            shutil.rmtree(target / name, ignore_errors=True)
            shutil.copytree(folder / name, target / name, ignore=shutil.ignore_patterns(*left_out))
        for name in "campaign.json", "instances.parquet":
            shutil.copy(folder / name, target)
    runs = pd.read_parquet(folder / "runs").sort_values(["instance", "algorithm", "run"])
    scalars = runs.loc[:, runs.map(pd.api.types.is_scalar).all()].drop(columns="host")
    scalars.to_parquet(target / "run-figures.parquet", index=False, compression="zstd")
    return target


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="named after its preset")
    print("Wrote", publish(parser.parse_args().folder))

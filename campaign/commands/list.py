"""`list`: what comes with the package."""

import json

from orbitbench.campaign.inputs.files import published_folder, shipped
from orbitbench.campaign.store.layout import read_layout
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.problems import FAMILIES


def available() -> dict[str, dict[str, str]]:
    """Presets, profiles, families, algorithms and published campaigns, each with a line about it."""
    return {
        "presets": _first_comments("configs"),
        "profiles": _first_comments("slurm"),
        "families": {name: family.summary for name, family in FAMILIES.items()},
        "algorithms": {name: algorithm.summary for name, algorithm in ALGORITHMS.items()},
        "peers": _peers(),
        "published": _published(),
    }


def defaults() -> dict[str, str]:
    """The settings of each family and the parameters of each algorithm, with their defaults."""
    algorithms = ALGORITHMS | {"cma": PEERS["cma"]}
    models = {**FAMILIES} | {name: algorithm.parameters for name, algorithm in algorithms.items()}
    return {
        name: ", ".join(map(_with_default, model().model_dump(mode="json", by_alias=True).items()))
        for name, model in models.items()
    }


def _with_default(item: tuple[str, object]) -> str:
    key, value = item
    return key if value is None or isinstance(value, dict) else f"{key}={json.dumps(value)}"


def _peers() -> dict[str, str]:
    lines = {name: PEERS[name].summary for name in ("scipy:de", "scipy:slsqp", "cma")}
    for library in "minionpy", "pygmo", "pymoo":
        names = [name.partition(":")[2] for name, peer in PEERS.items() if peer.library == library]
        lines[f"{library}:<name>"] = ", ".join(names)
    return lines


def _published() -> dict[str, str]:
    """By the name that `merge` takes, with what a campaign must share to be merged with it."""
    lines = {}
    for folder in sorted(published_folder().iterdir()):
        if (path := folder / "campaign.json").is_file():
            manifest = json.loads(path.read_bytes())
            keys = manifest["settings"]
            lines[f"published:{folder.name}"] = (
                f"{keys['problem']['family']}, seed {keys['seed']}: {len(manifest['instances'])} "
                f"instances × {keys['runs']} runs of {', '.join(a['label'] for a in keys['algorithms'])}"
            )
        elif layout := read_layout(folder):
            lines[f"published:{folder.name}"] = f"the parts {', '.join(layout.parts)}"
    return lines


def _first_comments(package: str) -> dict[str, str]:
    texts = {name: path.read_text("utf-8") for name, path in shipped(package).items()}
    return {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}

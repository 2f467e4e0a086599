"""What a new environment needs: this package's source, which is on no index, and the versions."""

import sys
from collections.abc import Iterator, Sequence
from importlib import metadata

import tomli_w
from packaging.requirements import Requirement

from orbitbench.campaign.inputs.files import published_folder
from orbitbench.campaign.reporting.archive.code_files import codes_of
from orbitbench.campaign.store.folder import Store
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.jobs.own_code import imports_of
from orbitbench.jobs.registry import known_algorithm

FOLDER, _NAME = "software", "orbitbench"
_PACKAGES = "campaign", "core", "jobs"
_EMPTIED = "configs", "slurm"  # in a clone, a user's own files may lie beside ours
_SUFFIXES = ".py", ".toml", ".html", ".json", ".typed"


def source_tree() -> dict[str, bytes]:
    """A project that pip can install. It has the records, and no presets or published campaigns."""
    root, about = published_folder().parents[1], metadata.distribution(_NAME)
    paths = [p for name in _PACKAGES for p in (root / name).rglob("*") if p.suffix in _SUFFIXES]
    paths += [root / name / "__init__.py" for name in _EMPTIED]
    paths += published_folder().glob("*.parquet")
    files = {f"{_NAME}/{path.relative_to(root).as_posix()}": path.read_bytes() for path in paths}
    project = {
        "name": _NAME,
        "version": about.version,
        "requires-python": about.metadata["Requires-Python"],
        "dependencies": list(map(str, _dependencies())),
        "scripts": {point.name: point.value for point in about.entry_points},
    }
    layout = {
        "packages": {"find": {"include": [f"{_NAME}.*"]}},
        "package-data": {"*": [f"*{suffix}" for suffix in (*_SUFFIXES[1:], ".parquet")]},
    }
    build = {"requires": ["setuptools>=77"], "build-backend": "setuptools.build_meta"}
    settings = {"build-system": build, "project": project, "tool": {"setuptools": layout}}
    files["pyproject.toml"] = tomli_w.dumps(settings).encode()
    if licence := about.read_text("licenses/LICENSE"):
        files["LICENSE"] = licence.encode()
    return {f"{FOLDER}/{name}": data for name, data in files.items()}


def requirements(stores: Sequence[Store]) -> tuple[str, list[str]]:
    """The text of `requirements.txt`, and warnings.

    A version that the campaign has noted comes before the one that is installed now.
    """
    noted = {k: v for store in reversed(stores) for k, v in store.manifest.versions.items()}
    known = (known_algorithm(entry) for store in stores for entry in store.campaign.algorithms)
    imported, unknown = _imported(stores)
    used = {algorithm.library for algorithm in known if algorithm and algorithm.library} | imported
    ours = {each.name: each.specifier for each in _dependencies()}
    unused = {peer.library for peer in PEERS.values()} - used - ours.keys()
    warnings = [
        f"The code imports {n}, which is not installed here, so is not listed." for n in unknown
    ]
    lines = []
    for name in sorted({*noted, *ours, *used} - {"python", _NAME} - unused, key=str.lower):
        version = noted.get(name) or _installed(name)
        if name in ours and version and not ours[name].contains(version, prereleases=True):
            warnings.append(
                f"The runs were made with {name} {version}, which this orbitbench cannot use. New runs "
                "may differ in their last bits."
            )
            version = _installed(name)
        lines.append(f"{name}=={version.partition('+')[0]}" if version else name)
    return "\n".join([*lines, f"./{FOLDER}", ""]), warnings


def _dependencies() -> Iterator[Requirement]:
    stated = map(Requirement, metadata.requires(_NAME) or ())
    return (each for each in stated if not each.marker or each.marker.evaluate({"extra": ""}))


def _installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _imported(stores: Sequence[Store]) -> tuple[set[str], list[str]]:
    """The distributions that own code imports, and the modules that belong to none."""
    tops = set[str]()
    for code in codes_of(*(store.campaign for store in stores)):
        names = (name for m, source in code.sources.items() for name in imports_of(m, source))
        own = {module.partition(".")[0] for module in code.sources}
        tops |= {name.partition(".")[0] for name in names} - own
    tops -= {*sys.stdlib_module_names, _NAME}
    others = {top for top in tops if _installed(top) is None}
    owners = metadata.packages_distributions() if others else {}  # which is slow
    found = (tops - others) | {name for top in others for name in owners.get(top, ())}
    return found, sorted(others - owners.keys())

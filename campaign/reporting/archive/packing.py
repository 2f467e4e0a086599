"""Lays an archive out in a scratch folder, and zips that."""

import hashlib
import io
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from orbitbench.campaign.analysis.scoring import write_scores
from orbitbench.campaign.messages import say
from orbitbench.campaign.reporting.archive import limits, software
from orbitbench.campaign.reporting.archive.anonymity import Names
from orbitbench.campaign.reporting.archive.campaign_files import campaign_files
from orbitbench.campaign.reporting.archive.code_files import CodeFiles
from orbitbench.campaign.reporting.archive.readme import STORED, Entry, readme
from orbitbench.campaign.store.folder import PRIVATE, Contents, Store
from orbitbench.campaign.store.manifest import Manifest
from orbitbench.campaign.store.merging import Gathered, write_records
from orbitbench.campaign.store.writing import require_replaceable, write_atomically
from orbitbench.core.model.errors import InputError

_CHECKER = Path(__file__).with_name("same_bits.py")
_MARK = b"orbitbench archive "
_DATE = 1980, 1, 1, 0, 0, 0  # the earliest that a zip can hold


def write_archive(folder: Path, out: Path) -> Path:
    """Write the archive of a stored campaign, and return its path.

    The folder is only read. Its own code is imported, to check the campaign file that is written.

    Args:
        folder: The stored campaign.
        out: The zip file. An earlier archive is replaced unless it was edited, and any other file
            in the way is an `InputError`.
    """
    stores = {"": Store(folder)}
    _require_place(Path(folder), out := Path(out))
    read = {part: _contents(store) for part, store in stores.items()}
    names, code = Names(read.values()), CodeFiles(taken=[_CHECKER.name])
    with tempfile.TemporaryDirectory() as scratch:
        root, entries, warnings = Path(scratch).resolve(), [], []
        manifests = {part: code.placed(store.manifest) for part, store in stores.items()}
        _write(root, code.files)
        for part, store in stores.items():
            copy = _copy(store, manifests[part], names.removed_from(read[part]), root / STORED)
            files = campaign_files(copy, read[part], part)
            for file in files:
                _write(root, file.texts)
            faults = [fault for file in files for fault in limits.of_file(copy, root / file.name)]
            warnings += [*limits.of_runs(store, read[part]), *faults]
            entries.append(Entry(part, copy, read[part], files))
        write_scores(copy)
        own = {path.relative_to(root).as_posix(): path for path in root.rglob("*")}
        members = {n: p.read_bytes() for n, p in own.items() if p.is_file() and _is_public(n)}
        pins, unmet = software.requirements(list(stores.values()))
        warnings = list(dict.fromkeys([*warnings, *limits.of_code(stores.values()), *unmet]))
        warnings = [names.scrubbed(line.replace(f"{root}/", "")) for line in warnings]
        text = readme(entries, warnings)
    for line in (*warnings, *names.left_in(members)):
        say(f"Warning: {line}")
    members |= {"README.md": text.encode(), "requirements.txt": pins.encode()}
    members |= {_CHECKER.name: _CHECKER.read_bytes()} | software.source_tree()
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, _zipped(members))
    return out


def _require_place(folder: Path, out: Path) -> None:
    if out.is_dir():
        raise InputError(
            f"{out} is a folder, and an archive is one file: try --out {out}/study.zip"
        )
    if out.resolve().is_relative_to(folder.resolve()) and {"runs", "failures"} & {
        *out.resolve().relative_to(folder.resolve()).parts
    }:
        raise InputError(f"{out} is inside the stored runs: choose another --out")
    require_replaceable(out, _is_ours)


def _contents(store: Store) -> Contents:
    store.require_runs()
    contents = store.read()
    if not (contents.keys or contents.failed):
        raise InputError(f"{store.folder} has no runs to archive yet")
    for line in (
        *(f"{p} is damaged, and is left out." for p in contents.damaged),
        *contents.warnings,
    ):
        say(line)
    return contents


def _copy(store: Store, manifest: Manifest, contents: Contents, folder: Path) -> Store:
    """Without the runs, algorithms and instances that the campaign has dropped."""
    folder.mkdir(parents=True)
    manifest.drawn = [name for name in manifest.drawn if name in store.cases]
    if (instances := manifest.settings.instances).file is not None:
        instances = instances.model_copy(update={"file": Path(instances.file).name})
        manifest.settings = manifest.settings.model_copy(update={"instances": instances})
    cases = [replace(case, problem=manifest.settings.problem) for case in store.cases.values()]
    copy = Store.write(folder, manifest, cases)
    write_records(folder, Gathered(contents.runs, contents.failures, []))
    return copy


def _write(root: Path, files: Mapping[str, bytes]) -> None:
    for name, data in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data)


def _is_public(name: str) -> bool:
    return not {PRIVATE, "__pycache__"} & {*name.split("/")}


def _zipped(members: Mapping[str, bytes]) -> bytes:
    """With no owner, time or system of its own."""
    with zipfile.ZipFile(sink := io.BytesIO(), "w") as archive:
        for name, data in sorted(members.items()):
            member = zipfile.ZipInfo(name, _DATE)
            member.external_attr = 0o100644 << 16
            packed = name.endswith(".parquet")
            archive.writestr(member, data, zipfile.ZIP_STORED if packed else zipfile.ZIP_DEFLATED)
        archive.comment = _seal(archive.infolist())
    return sink.getvalue()


def _seal(members: Iterable[zipfile.ZipInfo]) -> bytes:
    """It no longer fits an archive to which somebody has added a file."""
    listing = repr([(member.filename, member.CRC) for member in members])
    return _MARK + hashlib.sha256(listing.encode()).hexdigest()[:16].encode()


def _is_ours(data: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return archive.comment == _seal(archive.infolist())
    except zipfile.BadZipFile:
        return False

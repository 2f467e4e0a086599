"""Lays an archive out in a scratch folder, and zips that."""

import hashlib
import io
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from orbitbench.campaign.analysis.overall import score_folder
from orbitbench.campaign.messages import say
from orbitbench.campaign.reporting.archive import limits, software
from orbitbench.campaign.reporting.archive.anonymity import Names
from orbitbench.campaign.reporting.archive.campaign_files import campaign_files
from orbitbench.campaign.reporting.archive.code_files import CodeFiles
from orbitbench.campaign.reporting.archive.readme import AGAIN, STORED, readme
from orbitbench.campaign.store.folder import PRIVATE, Contents, Store
from orbitbench.campaign.store.layout import Layout, folder_of, write_layout
from orbitbench.campaign.store.manifest import Manifest
from orbitbench.campaign.store.merging import Gathered, write_records
from orbitbench.campaign.store.parts import name_of, parts_of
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
    if out.is_dir():
        raise InputError(f"{out} is a folder, and an archive is one file: try {out / 'study.zip'}")
    require_replaceable(out, _is_ours)
    stores, name = parts_of(folder), name_of(folder)
    read = {part: _contents(store) for part, store in stores.items()}
    if not any(contents.keys or contents.failed for contents in read.values()):
        raise InputError(f"{folder} has no runs to archive yet")
    names, code = Names(read.values()), CodeFiles([_CHECKER.name, STORED, AGAIN, software.FOLDER])
    manifests = {part: code.placed(store.manifest) for part, store in stores.items()}
    with tempfile.TemporaryDirectory() as scratch:
        root, copies = Path(scratch).resolve(), {}
        _write(root, code.files)
        for part, store in stores.items():
            contents = names.removed_from(read[part])
            copies[part] = _copy(store, manifests[part], contents, folder_of(root / STORED, part))
        if "" not in stores:
            write_layout(root / STORED, Layout(name, list(stores)))
        score_folder(root / STORED)
        files = campaign_files(name, copies, read)
        members = {path: data for file in files for path, data in file.texts.items()}
        _write(root, members)
        members |= code.files | _stored(root)
        warnings = [line for file in files for line in limits.of_file(copies, root, file)]
    pins, unmet = software.requirements(list(stores.values()))
    warnings += [line for part in stores for line in limits.of_runs(stores[part], read[part])]
    warnings += [*limits.of_code(stores.values()), *unmet]
    warnings = [line.replace(f"{root}/", "") for line in dict.fromkeys(warnings)]
    for line in (*warnings, *names.left_in(members)):
        say(f"Warning: {line}")
    text = readme(name, stores, read, files, list(map(names.scrubbed, warnings)))
    members |= {"README.md": text.encode(), "requirements.txt": pins.encode()}
    members |= {_CHECKER.name: _CHECKER.read_bytes()} | software.source_tree()
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, _zipped(members))
    return out


def _contents(store: Store) -> Contents:
    store.require_runs()
    contents = store.read()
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


def _stored(root: Path) -> dict[str, bytes]:
    paths = (path.relative_to(root) for path in (root / STORED).rglob("*") if path.is_file())
    return {p.as_posix(): (root / p).read_bytes() for p in paths if PRIVATE not in p.parts}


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

"""Finds input files, and reads their text as editors save it."""

import codecs
import contextlib
import os
import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from orbitbench.campaign.messages import say
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.registry import unknown

MAX_FILE_BYTES = 20_000_000

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) // 4:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ("utf-8", "cp1252", "latin-1"):
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                if not encodings and encoding != "utf-8":  # nothing in a file names its code page
                    say(
                        f"Note: {path} is not UTF-8, and is read as Windows-1252. If names look "
                        "wrong, save it as UTF-8."
                    )
                return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    raise InputError(f"{path} is not a text file")


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
        raise InputError(f"{path}: not valid TOML: {error}\n    {line}".rstrip()) from None


def shipped(package: str) -> dict[str, Path]:
    """The TOML files inside one of our packages, by name."""
    folder = Path(str(resources.files(f"orbitbench.{package}")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def published_folder() -> Path:
    """It lies beside the packages, in a clone as in an installation."""
    return Path(str(resources.files("orbitbench.configs"))).parent / "results" / "published"


def file_or_shipped(given: str | os.PathLike[str], package: str, kind: str) -> Path:
    """A user's file, or else the shipped one of that name."""
    name, ours = os.fspath(given), shipped(package)
    path = Path(os.path.expanduser(name))  # noqa: PTH111 - Path raises on an unknown user
    if name in ours and not path.is_file():
        return ours[name]
    if not re.search(r"[./]", name) and not os.path.lexists(path):
        raise InputError(f"no file is called {name!r}, and {unknown(kind, name, ours)}")
    return path


def plain_name(text: str) -> str:
    """Any text as one harmless part of a path."""
    return (
        re.sub(r"[^\w.+=-]+", "_", text).strip("._-").encode()[:100].decode(errors="ignore") or "_"
    )

"""Keeps machines, people and their folders out of an archive."""

import contextlib
import getpass
import re
import socket
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from orbitbench.campaign.store.folder import Contents
from orbitbench.core.model.errors import listed

_NOBODYS = {"", "root", "localhost", "user"}  # they tell nothing, and are common words
_FOLDERS = r"(?:(?<![\w.)\]/~-])(?:~[\w.-]*)?/|\b[A-Za-z]:\\+)(?:[\w.@+-]+[/\\]+)+"
# Between quotes, the name of a folder may have spaces.
_PATH = re.compile(rf"""(?<=["'])/\w[^"'\n]*/(?=[^"'\n/]*["'])|{_FOLDERS}""")
_ADDRESS = re.compile(r"(?<=://)[^\s/'\"]+|\b\d{1,3}(?:\.\d{1,3}){3}\b")
_TEXTS = ".py", ".toml", ".csv"


class Names:
    """This machine and its user, and the hosts of some runs. Each has a stand-in."""

    def __init__(self, read: Iterable[Contents]) -> None:
        hosts = (host for each in read for host in each.runs["host"].drop_null().to_pylist())
        self._hosts = {host: f"host-{k}" for k, host in enumerate(dict.fromkeys(hosts), 1)}
        machines = {socket.gethostname(): "host"} | self._hosts
        words = {host.partition(".")[0]: new for host, new in machines.items()} | machines
        with contextlib.suppress(OSError, KeyError, RuntimeError):
            words[getpass.getuser()] = "user"
            words[Path.home().name] = "user"
        self._words = {w: new for w, new in words.items() if w not in _NOBODYS and w != new}
        choices = "|".join(map(re.escape, sorted(self._words, key=len, reverse=True)))
        self._word = re.compile(rf"(?<![^\W_])(?:{choices or '(?!)'})(?![^\W_])")

    def scrubbed(self, text: str) -> str:
        """A path keeps the name of its file."""
        text = _ADDRESS.sub("host", _PATH.sub("…/", text))
        return self._word.sub(lambda found: self._words[found[0]], text)

    def removed_from(self, contents: Contents) -> Contents:
        """Hosts are numbered, so that it still shows which runs shared one."""
        runs = contents.runs
        hosts = pa.array(map(self._hosts.get, runs["host"].to_pylist()), pa.string())
        return replace(
            contents,
            runs=runs.set_column(runs.column_names.index("host"), "host", hosts),
            failures=[row | {"error": self.scrubbed(row["error"])} for row in contents.failures],
        )

    def left_in(self, files: Mapping[str, bytes]) -> Iterator[str]:
        """Warnings about what the user wrote. An edit there could change the results."""
        for name, data in files.items():
            text = data.decode(errors="replace") if name.endswith(_TEXTS) else ""
            found = [each[0] for rule in (_PATH, self._word) for each in rule.finditer(text)]
            if found:
                yield (
                    f"{name} in the archive holds what may be a path, or the name of a user or a "
                    f"host: {listed(dict.fromkeys(found), 3)}. It is yours, and is left as it is, "
                    "there and in the stored campaign."
                )

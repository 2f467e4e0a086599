"""Turns the stored text of users' code into files again."""

import io
import itertools
import tokenize
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.campaign.store.manifest import Manifest
from orbitbench.core.model.entries import Code, Source
from orbitbench.jobs.own_code import FILE_MODULE


def codes_of(*campaigns: Campaign) -> list[Code]:
    codes = (code for c in campaigns for code in (c.problem.code, *(e.code for e in c.algorithms)))
    return [code for code in codes if code]


class CodeFiles:
    """They lie at the top, beside the campaign file. Another text of the same name gets a folder."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.files: dict[str, bytes] = {}
        self._taken = set(taken)

    def placed(self, manifest: Manifest) -> Manifest:
        """A copy that names its code by these files, without the algorithms that it has dropped."""
        campaign = manifest.settings
        for code in codes_of(campaign):  # `package.module:function` can only be found at the top
            if code.module != FILE_MODULE:
                self._place(code)
        moved = {
            "problem": self._moved(campaign.problem, "family"),
            "algorithms": [self._moved(entry, "name") for entry in campaign.algorithms],
        }
        settings = campaign.model_copy(update=moved)
        return manifest.model_copy(update={"settings": settings, "dropped_algorithms": []})

    def _moved(self, entry: Any, key: str) -> Any:
        if entry.code is None:
            return entry
        code = self._place(entry.code)
        place = code.sources[code.module].path if code.module == FILE_MODULE else code.module
        return replace(entry, code=code, **{key: f"{place}:{code.attribute}"})

    def _place(self, code: Code) -> Code:
        for folder in itertools.chain([""], (f"code-{k}/" for k in itertools.count(2))):
            sources = {m: Source(folder + _file(m, s), s.text) for m, s in code.sources.items()}
            files = {source.path: _encoded(source.text) for source in sources.values()}
            if not self._taken & {name.partition("/")[0] for name in files} and all(
                self.files.get(name, data) == data for name, data in files.items()
            ):
                break
        self.files |= files
        return replace(code, root="", sources=sources)


def _file(module: str, source: Source) -> str:
    name, stem = Path(source.path).name, module.replace(".", "/")
    if module == FILE_MODULE:
        return name
    return f"{stem}/{name}" if name == "__init__.py" else f"{stem}.py"


def _encoded(text: str) -> bytes:
    """As its first lines declare."""
    return text.encode(tokenize.detect_encoding(io.BytesIO(text.encode()).readline)[0])

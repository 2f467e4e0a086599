"""What a reader asks to see of a campaign. It changes no run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class View:
    """Each field is as the user gave it."""

    only: Sequence[str] = ()
    control: str | None = None
    instances: Sequence[str] = ()
    at_evaluations: int | str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)

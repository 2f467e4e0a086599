"""What a reader asks to see of a campaign. It changes no run."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from orbitbench.campaign.analysis.earlier import results_at
from orbitbench.campaign.analysis.notes import Detail
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.inputs.labels import names_for_print, select_label, select_labels
from orbitbench.core.model.errors import InputError, listed
from orbitbench.jobs.registry import unknown

_NAMED = 8


@dataclass(frozen=True)
class View:
    """Each field is as the user gave it.

    Args:
        only: The algorithms to show, by label or by name for print. By default, all.
        control: The algorithm that the others are tested against. It is always shown.
        instances: The instances to show. By default, all.
        at_evaluations: An earlier budget at which to take the runs, like 5000 or "100n".
        rename: Names for print, by label.
    """

    only: Sequence[str] = ()
    control: str | None = None
    instances: Sequence[str] = ()
    at_evaluations: int | str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)

    def applied(self, results: Results) -> tuple[Results, str | None]:
        """What it shows of a whole campaign's results, and what the control is called there."""
        labels = results.labels
        names = names_for_print("--rename", self.rename or {}, labels)
        chosen = select_labels("--only", self.only or (), labels, names) or labels
        control = self.chosen_control(chosen, names)
        if self.instances:
            results = results.on(self._instances(list(results.cases)))
        if self.at_evaluations is not None:
            results = results_at(results, self.at_evaluations)
        results = results.only([*chosen, control or chosen[0]])
        return results.renamed(names) if self.rename else results, control and names[control]

    def chosen_control(self, chosen: list[str], names: Mapping[str, str]) -> str | None:
        """A sweep's label will do if just one of its variants is chosen."""
        if (given := self.control) is None:
            return None
        among = [x for x in select_labels("--control", [given], list(names), names) if x in chosen]
        return among[0] if len(among) == 1 else select_label("--control", given, list(names), names)

    def _instances(self, known: list[str]) -> list[str]:
        given = [self.instances] if isinstance(self.instances, str) else self.instances
        names = [unicodedata.normalize("NFC", str(text).strip()) for text in given]
        for name in names:
            if name not in known:
                raise InputError(f"--instance: {unknown('instance', name, known)}")
        return names


def notes_on_view(results: Results) -> dict[str, str]:
    """The choice of instances and the names for print, by topic."""
    notes, shown = {}, len(results.cases)
    if results.other_instances:
        notes["instances"] = (
            f"Only {shown} of the campaign's {shown + results.other_instances} instances are shown "
            f"({listed(results.cases, _NAMED)}). Means, ranks and tests are over these, which is "
            "sound only if they were chosen before the results were seen."
        )
    stored = {name: results.stored_label(name) for name in results.labels}
    if renamed := [f"{name} is {label}" for name, label in stored.items() if name != label]:
        notes["names"] = Detail(
            f"Commands take the stored labels: {listed(renamed, _NAMED, '; ')}."
        )
    return notes

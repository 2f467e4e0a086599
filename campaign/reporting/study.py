"""What one report or one set of tables shows: a campaign, one of its parts, or all parts together."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from orbitbench.campaign.analysis import overall
from orbitbench.campaign.analysis.earlier import budget_in
from orbitbench.campaign.analysis.ranking import Measure
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.scoring import analyse_store
from orbitbench.campaign.analysis.tables import Analysis
from orbitbench.campaign.analysis.view import View
from orbitbench.campaign.reporting.pacing import Pacing
from orbitbench.campaign.store.folder import Store
from orbitbench.core.model.goal import Goal


@dataclass(frozen=True)
class Study:
    name: str  # of the whole campaign
    part: str  # empty, unless it is one part of several
    tables: dict[str, pd.DataFrame]
    notes: dict[str, str]  # by topic
    remarks: list[str]  # on the state of the folder
    control: str
    measure: Measure
    members: overall.Parts  # the runs behind the tables: by part, or else under an empty name
    everyone: list[str]  # the algorithms of all parts, shown or not, which fixes the look of each
    asked: int | str | None  # the earlier budget

    @property
    def alone(self) -> tuple[Results, Analysis] | None:
        """Its runs, unless they are of several parts."""
        return self.members.get("")

    @property
    def results(self) -> list[Results]:
        return [results for results, _ in self.members.values()]

    @property
    def goal(self) -> Goal | None:
        return self.alone[0].goal if self.alone else None

    @functools.cached_property
    def pacing(self) -> Pacing:
        return Pacing.of(self.tables)

    @functools.cached_property
    def one_cpu(self) -> bool:
        return pd.concat(results.runs["cpu"] for results in self.results).nunique() <= 1

    @property
    def stem(self) -> str:
        """Leads its LaTeX labels, so that one paper can hold several parts and budgets."""
        return f"{self.name} {self.part}" + f" at {self.asked}" * bool(self.asked)

    def titled(self, title: str) -> str:
        """With the part and the earlier budget, if there are any."""
        cut = {each.campaign.budget.evaluations for each in self.results if each.cut.any()}
        amount = self.asked or (cut.pop() if len(cut) == 1 else None)
        title += f": {self.part}" * bool(self.part)
        if isinstance(amount, str):
            return f"{title}, within {amount.removesuffix('n')} evaluations per variable"
        return f"{title}, within {amount:,} evaluations" if amount else title


def studies_of(folder: Path, stores: Mapping[str, Store], view: View) -> list[Study]:
    """The whole, and then each part of which the view shows something."""
    asked = None if view.at_evaluations is None else budget_in(view.at_evaluations)
    if "" in stores:
        results, analysis, remarks = analyse_store(stores[""], view)
        name, everyone = results.campaign.name, results.whole.labels
        return [study_of_runs(name, "", results, analysis, remarks, everyone, asked)]
    whole, remarks = overall.analyse_folder(folder, view)
    everyone = [*dict.fromkeys(k for own, _ in whole.parts.values() for k in own.whole.labels)]
    facts = whole.control, overall.MEASURE, whole.parts, everyone, asked
    studies = [Study(whole.name, "", whole.tables, whole.notes, remarks, *facts)]
    for part, both in whole.parts.items():
        own = [line for line in remarks if line.startswith(f"{part}: ")]
        studies.append(study_of_runs(whole.name, part, *both, own, everyone, asked))
    return studies


def study_of_runs(
    name: str,
    part: str,
    results: Results,
    analysis: Analysis,
    remarks: list[str],
    everyone: list[str],
    asked: int | str | None,
) -> Study:
    facts = analysis.control, analysis.measure, {"": (results, analysis)}, everyone, asked
    return Study(name, part, analysis.tables, analysis.notes, remarks, *facts)

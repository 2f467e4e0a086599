"""`submit`: hands a campaign to SLURM, with its driver as a batch job."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orbitbench.campaign import display
from orbitbench.campaign.analysis.scoring import Scores
from orbitbench.campaign.commands.score import score
from orbitbench.campaign.execution import submission
from orbitbench.campaign.execution.following import Follower, queue_driver
from orbitbench.campaign.execution.submission import DRIVER_MODULE
from orbitbench.campaign.execution.takeover import take_over
from orbitbench.campaign.inputs.campaign_file import CampaignSource
from orbitbench.campaign.inputs.parts import LoadedParts, load_parts
from orbitbench.campaign.inputs.profiles import load_profile
from orbitbench.campaign.messages import say
from orbitbench.campaign.store.folder import require_usable
from orbitbench.jobs.cluster import tls
from orbitbench.jobs.cluster.commands import SlurmError
from orbitbench.jobs.cluster.scripts import driver_script, worker_script
from orbitbench.jobs.own_code import restoring_imports


@dataclass(frozen=True)
class Submitted:
    """A campaign that was handed to SLURM.

    Attributes:
        folder: Where it is stored.
        scripts: The text of the job scripts: "driver", and "worker" unless all is in one allocation.
        job_id: Of the first driver job, or None after a dry run.
        scores: Its `Scores`, after waiting.
    """

    folder: Path
    scripts: dict[str, str]
    job_id: str | None = None
    scores: Scores | None = None

    def __repr__(self) -> str:
        return (
            f"Submitted(folder={str(self.folder)!r}, job_id={self.job_id!r}, scores={self.scores})"
        )

    def _repr_html_(self) -> str:
        if self.job_id is None:
            scripts = (display.listing(f"{role} job", text) for role, text in self.scripts.items())
            return display.card(f"A dry run for {self.folder}", *scripts)
        scores = "" if self.scores is None else self.scores._repr_html_()
        return display.card(f"Submitted job {self.job_id} for {self.folder}", scores)


@restoring_imports()
def submit(
    campaign: CampaignSource,
    slurm: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    wait: bool = False,
    dry_run: bool = False,
    redo: Sequence[str] = (),
    accept_edit: Sequence[str] = (),
) -> Submitted:
    """Queue a driver job, which does the missing runs and scores them.

    Args:
        campaign: A file, a preset's name, or a mapping, as for `run`.
        slurm: A profile's file, or the name of a shipped one.
        out: The campaign's folder, which the nodes must see; by default `results/NAME`.
        wait: Stay until the campaign ends, and return its scores too.
        dry_run: Only return the job scripts, and write nothing.
        redo: Labels whose stored runs are set aside and done again.
        accept_edit: Labels whose runs stay although their code was edited.
    """
    loaded, profile = load_parts(campaign), load_profile(slurm)
    folder = loaded.output_folder(out)
    require_usable(folder)
    site = submission.site_of(profile, folder)
    scripts = {"driver": driver_script(site, DRIVER_MODULE, _driver_megabytes(loaded))}
    if not profile.single_allocation:
        scripts["worker"] = worker_script(site, DRIVER_MODULE)
    if dry_run:
        return Submitted(folder, scripts)

    submission.check_job_scripts(slurm, site, *scripts.values())
    with take_over(loaded, folder, redo, accept_edit):
        tls.make_keys(site.private)
        script = scripts["driver"]
        submission.Submission(profile=profile, driver_script=script).save(folder)
        chain = [queue_driver(site, script)]
        try:
            while profile.single_allocation and len(chain) < profile.allocations:
                chain.append(queue_driver(site, script, after=chain[-1]))
        except SlurmError as error:
            say(f"Only {len(chain)} of {profile.allocations} allocations were queued: {error}")
    say(f"Submitted job {chain[0]}. Logs are in {folder / 'logs'}.")
    Follower(site, chain[0], wait).follow()
    return Submitted(folder, scripts, chain[0], score(folder) if wait else None)


def _driver_megabytes(loaded: LoadedParts) -> int:
    """Its libraries take 400 MB. Scoring holds every record, and a front's vectors are most of one."""
    parts = loaded.parts.values()
    return (
        1024
        + sum(p.total * (25 if len(p.family.objective_names) == 1 else 250) for p in parts) // 1024
    )

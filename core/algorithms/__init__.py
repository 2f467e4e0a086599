"""The optimisers."""

from typing import Any

from orbitbench.core.algorithms import baselines, swarm
from orbitbench.core.algorithms.burn_nlp import burn_nlp
from orbitbench.core.algorithms.eda import fmg_eda, mmg_eda
from orbitbench.core.algorithms.feasibility import on_own_problems
from orbitbench.core.algorithms.ga import ga, ga_allowance, ga_defaults
from orbitbench.core.algorithms.ica import ica
from orbitbench.core.algorithms.lshade import lshade, lshade_allowance
from orbitbench.core.algorithms.mbh import check_mbh, mbh, mbh_allowance
from orbitbench.core.algorithms.moped import moped
from orbitbench.core.algorithms.mopso import mopso
from orbitbench.core.algorithms.nsga2 import nsga2
from orbitbench.core.algorithms.paco import paco
from orbitbench.core.algorithms.retry import retry, retry_allowance
from orbitbench.core.algorithms.thrust_nlp import thrust_nlp
from orbitbench.core.model.problem import Tour
from orbitbench.core.problems.low_thrust.mission import Mission
from orbitbench.core.problems.rendezvous.problem import RendezvousStructure
from orbitbench.core.search.algorithm import SEVERAL, Algorithm

_PLANS_BURNS = RendezvousStructure, "plans burns", "rendezvous"


def _restarts_in_time(parameters: dict[str, Any], targeted: bool) -> bool:
    """An EDA starts again once it is too slow to reach its target within the budget."""
    return targeted and parameters.get("restart", True)


ALGORITHMS: dict[str, Algorithm] = {
    "hsaea": Algorithm(
        swarm.hsaea, gradients=swarm.hsaea_extra, new_defaults=on_own_problems, paced=True
    ),
    "saea-1": Algorithm(swarm.saea_1, new_defaults=on_own_problems, paced=False),
    "saea-2": Algorithm(swarm.saea_2, new_defaults=on_own_problems, paced=False),
    "pso": Algorithm(swarm.pso, new_defaults=on_own_problems, paced=False),
    "ga": Algorithm(ga, allowance=ga_allowance, new_defaults=ga_defaults, paced=False),
    "ica": Algorithm(ica, new_defaults=on_own_problems, paced=False),
    "fmg-eda": Algorithm(fmg_eda, new_defaults=on_own_problems, paced=_restarts_in_time),
    "mmg-eda": Algorithm(mmg_eda, new_defaults=on_own_problems, paced=_restarts_in_time),
    "lshade": Algorithm(lshade, allowance=lshade_allowance, paced=True),
    "retry": Algorithm(retry, allowance=retry_allowance, paced=False),
    "mbh": Algorithm(
        mbh, allowance=mbh_allowance, modules=("scipy.optimize",), check=check_mbh, paced=False
    ),
    "nsga2": Algorithm(nsga2, objectives=SEVERAL, paced=False),
    "moped": Algorithm(moped, objectives=SEVERAL, paced=False),
    "mopso": Algorithm(mopso, objectives=(2,), paced=True),
    "paco": Algorithm(
        paco, objectives=(2,), needs=(Tour, "searches over orders", "delivery"), paced=False
    ),
    "split": Algorithm(
        baselines.split,
        needs=_PLANS_BURNS,
        allowance=baselines.at_most(1),
        searches=False,
        paced=False,
    ),
    "burst": Algorithm(
        baselines.burst,
        needs=_PLANS_BURNS,
        allowance=baselines.at_most(4),
        searches=False,
        paced=False,
    ),
    "burn-nlp": Algorithm(
        burn_nlp, needs=_PLANS_BURNS, modules=("scipy.ndimage", "scipy.optimize"), paced=False
    ),
    "thrust-nlp": Algorithm(
        thrust_nlp, needs=(Mission, "plans thrust arcs", "low-thrust"), paced=False
    ),
}

__all__ = ["ALGORITHMS"]

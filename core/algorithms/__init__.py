"""The optimisers."""

from orbitbench.core.algorithms import baselines, swarm
from orbitbench.core.algorithms.burn_nlp import burn_nlp
from orbitbench.core.algorithms.eda import fmg_eda, mmg_eda
from orbitbench.core.algorithms.feasibility import on_own_problems
from orbitbench.core.algorithms.ga import ga, ga_allowance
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

ALGORITHMS: dict[str, Algorithm] = {
    "hsaea": Algorithm(swarm.hsaea, gradients=swarm.hsaea_extra, new_defaults=on_own_problems),
    "saea-1": Algorithm(swarm.saea_1, new_defaults=on_own_problems),
    "saea-2": Algorithm(swarm.saea_2, new_defaults=on_own_problems),
    "pso": Algorithm(swarm.pso, new_defaults=on_own_problems),
    "ga": Algorithm(ga, allowance=ga_allowance, new_defaults=on_own_problems),
    "ica": Algorithm(ica, new_defaults=on_own_problems),
    "fmg-eda": Algorithm(fmg_eda, new_defaults=on_own_problems),
    "mmg-eda": Algorithm(mmg_eda, new_defaults=on_own_problems),
    "lshade": Algorithm(lshade, allowance=lshade_allowance),
    "retry": Algorithm(retry, allowance=retry_allowance),
    "mbh": Algorithm(mbh, allowance=mbh_allowance, modules=("scipy.optimize",), check=check_mbh),
    "nsga2": Algorithm(nsga2, objectives=SEVERAL),
    "moped": Algorithm(moped, objectives=SEVERAL),
    "mopso": Algorithm(mopso, objectives=(2,)),
    "paco": Algorithm(paco, objectives=(2,), needs=(Tour, "searches over orders", "delivery")),
    "split": Algorithm(
        baselines.split, needs=_PLANS_BURNS, allowance=baselines.at_most(1), searches=False
    ),
    "burst": Algorithm(
        baselines.burst, needs=_PLANS_BURNS, allowance=baselines.at_most(4), searches=False
    ),
    "burn-nlp": Algorithm(
        burn_nlp,
        needs=_PLANS_BURNS,
        modules=("scipy.ndimage", "scipy.optimize"),
    ),
    "thrust-nlp": Algorithm(thrust_nlp, needs=(Mission, "plans thrust arcs", "low-thrust")),
}

__all__ = ["ALGORITHMS"]

"""How often `saea-1` redraws a particle that duplicates the leader, at the paper's budget."""

from unittest import mock

from orbitbench.campaign import optimise, problem
from orbitbench.core.algorithms.particles import Particles

PULLS = (1.8, 2.0), (1.5, 1.5)  # c1 and c2
RUNS = 3

if __name__ == "__main__":
    for name in "example-300", "example-200":
        for c1, c2 in PULLS:
            counts = []
            for seed in range(RUNS):
                spy = mock.patch.object(
                    Particles, "restart", autospec=True, side_effect=Particles.restart
                )
                with spy as restart:
                    found = optimise(problem("rendezvous", name), "saea-1", seed=seed, c1=c1, c2=c2)
                counts.append(sum(len(call.args[1]) for call in restart.call_args_list))
            print(f"{name}, c1 = {c1}, c2 = {c2}: {counts} of {found.evaluations} moves")

"""What a problem of pygmo's declares, in the terms of `BoxProblem`."""

from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.search.supervisor import one_of_many


class PygmoProblem:
    """Its fitness is the objectives, the equalities and then the inequalities, which is our order."""

    def __init__(self, given: Any) -> None:
        import pygmo

        self._problem = given if isinstance(given, pygmo.problem) else pygmo.problem(given)
        self._objectives, self.constraints = self._problem.get_nobj(), self._problem.get_nc()
        self._shape = self._problem.get_nf(), self._problem.get_nx()
        self._in_batches = self._problem.has_batch_fitness()
        self._sparsity: Any = None

    def keywords(self) -> dict[str, Any]:
        problem, size = self._problem, self._shape[1]
        lower, upper = problem.get_bounds()
        return {
            "lower": lower,
            "upper": upper,
            "objectives": self._objectives,
            "equalities": problem.get_nec(),
            "integers": range(size - problem.get_nix(), size),
        } | ({"tolerance": problem.c_tol} if problem.c_tol.any() else {})

    def cost(self, population: Array) -> tuple[Array, Array]:
        if self._in_batches and len(population) > 1:
            values = self._problem.batch_fitness(population.ravel())
        else:
            values = np.array([one_of_many(self._problem.fitness, x) for x in population])
        values = values.reshape(len(population), self._shape[0])
        return values[:, : self._objectives], values[:, self._objectives :]

    def has_jacobian(self, keywords: dict[str, Any]) -> bool:
        return self._problem.has_gradient()

    def jacobian(self, x: Array) -> Array:
        if self._sparsity is None:
            self._sparsity = tuple(self._problem.gradient_sparsity().reshape(-1, 2).astype(int).T)
        matrix = np.zeros(self._shape)
        matrix[self._sparsity] = self._problem.gradient(x)
        return matrix

    def optimum(self) -> tuple[Array, None]:
        """By pygmo's custom, the inner problem's `best_known()` is a vector. No value is stated."""
        import pygmo

        compiled = (kind for kind in vars(pygmo).values() if hasattr(kind, "best_known"))
        for inner in map(self._problem.extract, (object, *compiled)):
            if (
                hasattr(inner, "best_known")
                and np.shape(x := inner.best_known()) == self._shape[1:]
            ):
                return np.array([x], dtype=float), None
        return np.empty((0, self._shape[1])), None

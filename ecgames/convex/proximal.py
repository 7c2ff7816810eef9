"""Members' steps in a distributed algorithm: each solves its own small, strongly convex problem."""

from collections.abc import Mapping

from ecgames.arrays import Floats
from ecgames.convex.form import Cost, Numbers, Problem
from ecgames.convex.solver import Solver


class Proximal:
    """Every member's argmin of own cost + prices . x + weight / 2 * |x - centre|^2 over its polyhedron.

    `weights` names the variables that are drawn to a centre. Shared variables and rows are left out. Make
    one per day and run: it may keep the last step as a warm start.
    """

    def __init__(self, solver: Solver, problem: Problem, weights: Mapping[str, Numbers]) -> None:
        self._solver = solver
        self._weights = weights
        alone = problem.alone()
        pull = alone.with_cost(Cost(quadratic={name: weight / 2 for name, weight in weights.items()}))
        self._problem = alone.with_arrays(
            quadratic=[
                a.quadratic + b.quadratic
                for a, b in zip(alone.program.blocks, pull.program.blocks, strict=True)
            ]
        )

    def step(self, centre: Mapping[str, Numbers], prices: Mapping[str, Numbers]) -> dict[str, Floats]:
        problem = self._problem
        linear = problem.program.members.linear.copy()
        for name, weight in self._weights.items():
            linear[:, problem.layout.variables[name].span] -= weight * centre[name]
        for name, price in prices.items():
            linear[:, problem.layout.variables[name].span] += price
        return self._solver.solve(problem.with_arrays(linear=[linear, problem.program.shared.linear])).values

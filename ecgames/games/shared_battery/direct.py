"""The day's plans on the convex core: within the limits where that is possible, else as near as can be."""

from typing import NamedTuple

import numpy as np

from ecgames.arrays import Floats
from ecgames.convex.form import Cost, Infeasible, Problem, Row, Solution, Variable, build
from ecgames.convex.solver import Solver
from ecgames.games.shared_battery.costs import Rates
from ecgames.games.shared_battery.limits import Limits

_GIVING_WAY = (
    Cost(dict.fromkeys(("under min_soc", "over max_soc", "under least draw", "over most draw"), 1.0)),
    Cost(dict.fromkeys(("under final band", "over final band"), 1.0)),
    Cost({"curtailed": 1.0}),
)


class Draws(NamedTuple):
    draw_kwh: Floats  # (member, interval)
    curtailed_kwh: Floats
    nash_gap: float = np.nan

    @property
    def total_kwh(self) -> Floats:
        total_kwh: Floats = self.draw_kwh.sum(axis=0)
        return total_kwh


def _soft_limits(limits: Limits, shared: bool) -> tuple[dict[str, Variable], dict[str, Row]]:
    """Limits that may be passed, each by an amount of its own. Only empty and full stay firm."""
    last = 1.0 * (np.arange(len(limits.pv_kwh)) == len(limits.pv_kwh) - 1)
    variables = {
        "total": Variable(0.0, limits.most_draw_kwh, shared=shared),
        "soc": Variable(0.0, limits.capacity_kwh, shared=shared),
        "curtailed": Variable(0.0, limits.pv_kwh, shared=shared),
    }
    rows = {}
    # Each reads: weight x quantity - amount <= bound, and the left side is at most `reach`.
    for name, quantity, weight, bound, reach in (
        ("under min_soc", "soc", -1.0, -limits.soc_low_kwh, 0.0),
        ("over max_soc", "soc", 1.0, limits.soc_high_kwh, limits.capacity_kwh),
        ("under least draw", "total", -1.0, -limits.draw_low_kwh, 0.0),
        ("over most draw", "total", 1.0, limits.draw_high_kwh, limits.most_draw_kwh),
        ("under final band", "soc", -last, -limits.final_low_kwh * last, 0.0),
        ("over final band", "soc", last, limits.final_high_kwh * last, limits.capacity_kwh * last),
    ):
        variables[name] = Variable(0.0, np.maximum(reach - bound, 0), shared=shared)
        rows[f"not far {name}"] = Row({quantity: weight, name: -1.0}, upper=bound, shared=shared)
    return variables, rows


def problem_of(limits: Limits, cost: Cost, planners: int | None = None, soft: bool = False) -> Problem:
    """The members' joint problem, or that of several `planners` who each choose the total alone."""
    members, steps = limits.demand_kwh.shape
    shared = planners is None
    state = {"soc": 1.0, "total": 1 / limits.discharge_efficiency}
    if soft:
        variables, rows = _soft_limits(limits, shared)
        state["curtailed"] = limits.charge_efficiency
    else:
        rows = {}
        variables = {
            "total": Variable(*limits.draw_range_kwh, shared=shared),
            "soc": Variable(*limits.soc_range_kwh, shared=shared),
        }
    inflow_kwh = limits.inflow_kwh(0.0)
    inflow_kwh[0] += limits.retention[0] * limits.start_kwh
    rows["state"] = Row(state, equals=inflow_kwh, previous={"soc": -limits.retention}, shared=shared)
    if shared:
        variables["draw"] = Variable(0.0, np.minimum(limits.rated_draw_kwh / members, limits.most_draw_kwh))
        rows["total draw"] = Row({"draw": 1.0, "total": -1.0}, equals=0.0, shared=True)
    return build(planners or members, steps, variables, rows, cost)


def _solve(solver: Solver, limits: Limits, cost: Cost, planners: int | None) -> Solution:
    if limits.can_be_met():
        try:
            return solver.solve(problem_of(limits, cost, planners))
        except Infeasible:
            pass  # met to within rounding only
    problem = problem_of(limits, cost, planners, soft=True)
    for first in _GIVING_WAY:
        problem = solver.restrict(problem, first)
    return solver.solve(problem)


def _latest_curtailment_kwh(limits: Limits, total_kwh: Floats, solution: Solution) -> Floats:
    """The solution's curtailment, put off as long as the limits allow. No bill settles its timing."""
    if "curtailed" not in solution.problem.layout.variables:
        return np.zeros(len(total_kwh))
    solved_kwh = limits.soc_kwh(total_kwh, solution["curtailed"].mean(axis=0))
    ceiling_kwh = np.maximum(limits.soc_range_kwh[1], solved_kwh)
    for t in range(len(total_kwh) - 1, 0, -1):  # the highest states from which the later ones can be kept
        before_kwh = ceiling_kwh[t] + total_kwh[t] / limits.discharge_efficiency
        if limits.retention[t] * ceiling_kwh[t - 1] > before_kwh:
            ceiling_kwh[t - 1] = before_kwh / limits.retention[t]
    soc_kwh, turned_away_kwh = limits.start_kwh, np.zeros(len(total_kwh))
    for t, inflow_kwh in enumerate(limits.inflow_kwh(total_kwh)):
        soc_kwh = limits.retention[t] * soc_kwh + inflow_kwh
        turned_away_kwh[t] = max(soc_kwh - ceiling_kwh[t], 0)
        soc_kwh -= turned_away_kwh[t]
    return np.minimum(turned_away_kwh / limits.charge_efficiency, limits.pv_kwh)


def _draws(limits: Limits, draw_kwh: Floats, solution: Solution) -> Draws:
    draw_kwh = np.clip(draw_kwh, 0, limits.rated_draw_kwh / len(draw_kwh))
    return Draws(draw_kwh, _latest_curtailment_kwh(limits, draw_kwh.sum(axis=0), solution))


def equilibrium(solver: Solver, limits: Limits, rates: Rates) -> Draws:
    """The variational equilibrium (Proposition 5), as the minimum of the potential."""
    solution = _solve(solver, limits, rates.potential(limits.demand_kwh), None)
    gap = float(solver.nash_gap(solution.problem, solution).max())
    return _draws(limits, solution["draw"], solution)._replace(nash_gap=gap)


def central(solver: Solver, limits: Limits, rates: Rates) -> Draws:
    members = len(limits.demand_kwh)
    solution = _solve(solver, limits, rates.social_cost(limits.demand_kwh), 1)
    return _draws(limits, np.repeat(solution["total"] / members, members, axis=0), solution)


def individual(solver: Solver, limits: Limits, rates: Rates) -> Draws:
    """Each member keeps to 1 / N of every limit, so together they keep to the whole."""
    members = len(limits.demand_kwh)
    solution = _solve(solver, limits, rates.lone_costs(limits.demand_kwh), members)
    return _draws(limits, solution["total"] / members, solution)

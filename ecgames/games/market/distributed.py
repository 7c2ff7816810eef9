"""The paper's proximal decomposition: Algorithm 1 without the pool, Algorithm 2 with it.

In a round every member answers the broadcast sums from its own data, drawn towards its centre. Once the
answers reproduce the sums that they answer, this regularised game is at its equilibrium and the centres
move. With the pool, a manager prices the imbalance of the local trades (34).
"""

from typing import NamedTuple

import numpy as np

from ecgames.arrays import Floats
from ecgames.convex.form import Cost, Problem, Row, Solution, Variable, build
from ecgames.convex.proximal import Proximal
from ecgames.convex.solver import Solver
from ecgames.days import Days
from ecgames.games.flows import one_way
from ecgames.games.market import costs, problems
from ecgames.games.market.solves import Solves
from ecgames.outcome import Decisions

TOLERANCE = 1e-6  # of the residual
_RELAXATION = 1.8  # the paper's rho
_SETTLED = 0.5
_TRADE = 1.0
_MANAGER = 2.0
_UPSTREAM = 4.0
_BURNT_KWH = 1e-5


class Run(NamedTuple):
    decisions: Decisions
    gains: Floats  # per member, a bound on how far it could lower the potential alone
    residuals: Floats  # one per round
    fallbacks: int


def run(solves: Solves, continuous: bool, max_rounds: int) -> Run:
    """`net` and `vcg` share one run, because a bill over its key is the community's cost under both."""
    key = ("market", "distributed", solves.has_pool, continuous, max_rounds)
    return solves.memo.once(solves.day, key, lambda: _run(solves, continuous, max_rounds))


def _run(solves: Solves, continuous: bool, max_rounds: int) -> Run:
    day, homes, solver = solves.day, solves.homes, Solver()
    rounds = _Rounds(day, homes, solves.has_pool, continuous)
    problem = _own_problems(homes, day, solves.has_pool).with_cost(rounds.own_cost)
    while True:
        answers = rounds.iterate(Proximal(solver, problem, rounds.weights), max_rounds)
        plan = solver.solve(problem.with_cost(rounds.next_cost()), exclusive=homes.one_way)
        if not homes.one_way or len(rounds.residuals) >= max_rounds:
            break
        burns = homes.lossy[:, None] & (np.minimum(answers["charge"], answers["discharge"]) > _BURNT_KWH)
        if not burns.any():
            break
        # A member whose battery wastes energy keeps the direction of its one-way plan, and all go on.
        charges = plan["charge"] >= plan["discharge"]
        closed = {"charge": burns & ~charges, "discharge": burns & charges}
        problem = problem.within({name: (0.0, np.where(shut, 0.0, np.inf)) for name, shut in closed.items()})
    potential = problems.continuous_potential if continuous else problems.social_cost
    game = solves.constraints.with_cost(potential(day, solves.has_pool))
    gains = solver.nash_gap(game, _as_metered(plan, day))
    return Run(problems.decisions_of(homes, plan), gains, np.array(rounds.residuals), solver.fallbacks)


def _own_problems(homes: problems.Homes, day: Days, has_pool: bool) -> Problem:
    """Each member's constraints (1-12, 14, 15). `trade` is what it buys from the pool less what it sells."""
    own = problems.devices_of(homes)
    peak, peak_rows = problems.peak_of("net", own.most_kwh, homes.duration_h)
    drawn, fed = Variable(0.0, own.most_kwh), Variable(0.0, homes.pv_kwh)
    variables = (
        own.variables | peak | {"net": Variable(-homes.pv_kwh, own.most_kwh), "import": drawn, "export": fed}
    )
    meter = {"net": -1.0, "import": 1.0, "export": -1.0}
    if has_pool:
        is_open = costs.pool_is_open(day.prices, has_pool)
        variables["bought"] = Variable(0.0, own.most_kwh * is_open)
        variables["sold"] = Variable(0.0, homes.pv_kwh * is_open)
        meter |= {"bought": 1.0, "sold": -1.0}
    balance = Row({"net": 1.0} | own.supply, equals=homes.demand_kwh - homes.pv_kwh)
    rows = own.rows | peak_rows | {"balance": balance, "meter": Row(meter, equals=0.0)}
    return build(*homes.demand_kwh.shape, variables, rows)


def _as_metered(plan: Solution, day: Days) -> dict[str, Floats]:
    """The plan in the variables of `problems.constraints`."""
    values = plan.values
    values["withdrawal"], values["injection"] = one_way(values["net"])
    values["inflow"], values["outflow"] = one_way(values["net"].sum(axis=0, keepdims=True))
    values["peak"] = (values["withdrawal"] / day.duration_h).max(axis=1, keepdims=True)
    return values


class _Rounds:
    """The algorithm's state: the members' last answers and centres, and the manager's price and centre."""

    def __init__(self, day: Days, homes: problems.Homes, has_pool: bool, continuous: bool) -> None:
        prices, hours, count = day.prices, day.duration_h, len(homes.demand_kwh)
        alpha = costs.upstream_per_kwh2(day)
        self._has_pool = has_pool
        self._coupling = alpha if continuous else 2 * alpha  # a member's marginal cost per kWh of the others
        linear = {
            "import": prices.import_per_kwh,
            "export": -prices.export_per_kwh,
            "peak": costs.peak_per_kw(day),
        }
        if has_pool:
            linear |= {"bought": prices.local_buy_per_kwh, "sold": -prices.local_sell_per_kwh}
        self.own_cost = Cost(linear, {"net": alpha})

        load_kw = (
            float(
                (homes.demand_kwh.sum() + homes.pv_kwh.sum() + homes.appliance_kwh.sum())
                / hours.sum()
                / count
            )
            or 1.0
        )
        self._price = (
            float(
                max(
                    *(np.abs(price).max() for price in linear.values()),
                    2 * prices.upstream_per_kw2h.max() * load_kw,
                )
            )
            or 1.0
        )
        natural = self._price / (load_kw * hours)
        self.weights = {"net": np.maximum(_UPSTREAM / 2 * self._coupling * (count - 1), 0.05 * natural)}
        if has_pool:
            self.weights |= dict.fromkeys(("bought", "sold"), _TRADE * natural)
        self._manager_weight = _MANAGER * count / (_TRADE * natural)

        start = {"net": homes.demand_kwh - homes.pv_kwh}
        self._centres = {name: start.get(name, np.zeros(homes.demand_kwh.shape)) for name in self.weights}
        self._net_kwh = start["net"]
        self._pool_price = self._pool_centre = np.zeros(len(hours))
        self.residuals: list[float] = []

    def iterate(self, members: Proximal, max_rounds: int) -> dict[str, Floats]:
        """Go on for at least one round, until the residual is small or the rounds are spent."""
        while True:
            sent = self._broadcast()
            answers = members.step(self._centres, sent)
            self._net_kwh = answers["net"]
            if self._has_pool:
                imbalance_kwh = (answers["bought"] - answers["sold"]).sum(axis=0)
                self._pool_price = self._pool_centre + imbalance_kwh / self._manager_weight
            stale = max(np.abs(price - sent[name]).max() for name, price in self._broadcast().items())
            pull = max(
                np.abs(weight * (answers[name] - self._centres[name])).max()
                for name, weight in self.weights.items()
            )
            pull = max(pull, np.abs(self._pool_price - self._pool_centre).max())
            self.residuals.append(float(max(stale, pull)) / self._price)
            if self.residuals[-1] <= TOLERANCE or len(self.residuals) >= max_rounds:
                return answers
            if stale <= _SETTLED * pull:
                self._centres = {
                    name: old + _RELAXATION * (answers[name] - old) for name, old in self._centres.items()
                }
                self._pool_centre = self._pool_centre + _RELAXATION * (self._pool_price - self._pool_centre)

    def next_cost(self) -> Cost:
        """What the members would minimise in one more round (31)."""
        linear, quadratic = dict(self.own_cost.linear), dict(self.own_cost.quadratic)
        for name, price in self._broadcast().items():
            linear[name] = linear.get(name, 0.0) + price - self.weights[name] * self._centres[name]
            quadratic[name] = quadratic.get(name, 0.0) + self.weights[name] / 2
        return Cost(linear, quadratic)

    def _broadcast(self) -> dict[str, Floats]:
        """The prices that each member derives from the community's net load and the manager's price."""
        prices = {"net": self._coupling * (self._net_kwh.sum(axis=0) - self._net_kwh)}
        return prices | {"bought": self._pool_price, "sold": -self._pool_price} if self._has_pool else prices

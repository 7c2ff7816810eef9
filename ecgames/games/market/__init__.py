"""A renewable energy community's day-ahead market (Sadoine, De Grève and Brihaye)."""

from typing import ClassVar, Literal

from pydantic import Field

from ecgames.columns import Column
from ecgames.community import Community
from ecgames.days import Days
from ecgames.games.base import Constants, Game, GameSettings
from ecgames.games.market.limits import member_faults, price_faults
from ecgames.section import Whole


def _money(name: str, meaning: str) -> Column:
    return Column(name, "daily", "money", meaning, annual="sum")


class Settings(GameSettings):
    """Members plan their batteries and appliances a day ahead, and share the community's cost."""

    kind: Literal["market"] = Field(description="A renewable energy community's day-ahead market.")
    design: Literal["no_pool", "pool"] = Field(
        "no_pool",
        description="`no_pool`: members trade only with the grid. "
        "`pool`: they also sell their surplus to each other at the local prices.",
    )
    billing: Literal["net", "vcg", "continuous"] = Field(
        "net",
        description="How the cost is shared. `net`: by the least net load that a member can reach alone. "
        "`vcg`: by how much the member changes the community's least cost. "
        "`continuous`: each pays for its own flows, interval by interval.",
    )
    control: Literal["game", "central", "individual"] = Field(
        "game",
        description="Who plans. `game`: each member minimises its bill. `central`: a planner minimises "
        "the total. `individual`: each member minimises its energy and peak cost as if it were alone.",
    )
    solver: Literal["direct", "distributed"] = Field(
        "direct",
        description="How the equilibrium is found. `direct` minimises the game's potential. `distributed` "
        "runs the paper's proximal decomposition, in which a member sees only its own data and the sums.",
    )
    max_iterations: Whole = Field(
        20_000, ge=1, le=1_000_000, description="The most rounds of the distributed solver in one day."
    )

    baseline: ClassVar[str] = "each member plans alone, without a pool, and pays for its own flows"
    columns: ClassVar[tuple[Column, ...]] = (
        _money("import_cost", "What members pay for energy from the public grid"),
        _money("export_revenue", "What members earn for energy to the public grid"),
        _money("pool_cost", "What members pay for the pool's energy, less what its sellers earn"),
        _money("upstream_cost", "The charge on the square of the community's net load"),
        _money("peak_cost", "The charges on the members' own peaks"),
        _money("baseline_energy_cost", "The baseline's import cost less its export revenue"),
        _money("baseline_upstream_cost", "The baseline's charge on the square of the net load"),
        _money("baseline_peak_cost", "The baseline's charges on the members' own peaks"),
        Column("inefficiency", "daily", "1", "(cost - optimal_cost) / |optimal_cost|"),
        Column("par_plus", "daily", "1", "Peak over mean of the members' summed withdrawals", minimum=1),
        Column("par_minus", "daily", "1", "Peak over mean of the members' summed injections", minimum=1),
        Column(
            "over_connection_kwh",
            "daily",
            "kWh",
            "Energy beyond connection_kw: injected, or withdrawn after a wrong forecast",
            annual="sum",
            minimum=0,
        ),
        Column("billing_key", "member", "1", "The member's share of the cost", minimum=0, maximum=1),
    )

    @property
    def uses(self) -> frozenset[str]:
        prices = ["import_per_kwh", "export_per_kwh", "upstream_per_kw2h", "peak_per_kw"]
        if self.design == "pool":
            prices += ["local_buy_per_kwh", "local_sell_per_kwh"]
        return frozenset(("pv", "battery", "appliances", "connection_kw", *(f"tariff.{p}" for p in prices)))

    @property
    def ignored(self) -> frozenset[str]:
        keys = {"battery.inverter_efficiency", "battery.taper_kwh"}
        if self.control != "game":
            keys.add("game.solver")
        if not self.is_distributed:
            keys.add("game.max_iterations")
        return frozenset(keys)

    @property
    def is_distributed(self) -> bool:
        return self.control == "game" and self.solver == "distributed"

    @property
    def carries_state(self) -> bool:
        return False

    def work_per_day_s(self, member_count: int, interval_count: int) -> float:
        solves = 4 + member_count * (self.billing == "vcg") + 350 * self.is_distributed
        return (3.3e-6 * member_count * interval_count + 5e-4) * solves

    def refusals(self, community: Community, days: Days) -> list[str]:
        return price_faults(days, self.design == "pool") + member_faults(community, days)

    def build(self, community: Community, constants: Constants) -> Game:
        from ecgames.games.market.game import Market

        return Market(self, community)

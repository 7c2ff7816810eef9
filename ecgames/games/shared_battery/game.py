"""The shared_battery game's day: plan the draws, serve them as far as the battery goes, and bill."""

from typing import TYPE_CHECKING

import numpy as np

from ecgames.arrays import Floats
from ecgames.community import Community
from ecgames.convex.solver import Solver
from ecgames.days import Days
from ecgames.games import passthrough
from ecgames.games.base import Game, Memo, with_shared_row
from ecgames.games.shared_battery import direct, distributed, remedies
from ecgames.games.shared_battery.costs import Rates
from ecgames.games.shared_battery.direct import Draws
from ecgames.games.shared_battery.limits import NOISE_KWH, Dials, Limits, dials_of, limits_of
from ecgames.outcome import Decisions, Plan, Schedule, Settlement

if TYPE_CHECKING:
    from ecgames.games.shared_battery import Settings

_BROKEN_KWH = 1e-5  # a plan that runs along a limit does not break it


def _draws(decisions: Decisions) -> Draws:
    return Draws(decisions["planned_draw_kwh"][:-1], decisions["planned_curtailed_kwh"][-1])


def _share_outside(values_kwh: Floats, low_kwh: float, high_kwh: Floats | float) -> float:
    return float(np.mean((values_kwh < low_kwh - _BROKEN_KWH) | (values_kwh > high_kwh + _BROKEN_KWH)))


class SharedBattery(Game):
    def __init__(self, settings: "Settings", community: Community) -> None:
        self._settings, self._community, self._battery = settings, community, community.shared_battery
        self._dials = dials_of(settings, self._battery)
        self._problem_key = settings.model_dump_json(exclude={"control", "solver", "max_iterations"})

    def limits(self, day: Days, soc_kwh: Floats, dials: Dials | None = None) -> Limits:
        return limits_of(self._settings, dials or self._dials, self._battery, day, float(soc_kwh[-1]))

    def rates(self, day: Days) -> Rates:
        settings, hours = self._settings, day.duration_h
        slope_per_kwh2, wear_per_kwh2 = settings.slope_per_kw2h / hours, settings.wear_per_kw2h / hours
        return Rates(day.prices.import_per_kwh, slope_per_kwh2, wear_per_kwh2, settings.wear_per_kwh)

    def _central(self, day: Days, soc_kwh: Floats, memo: Memo) -> tuple[Draws, int]:
        """The central planner's draws, and how many of its solves fell back to a library."""

        def solve() -> tuple[Draws, int]:
            solver = Solver()
            return direct.central(solver, self.limits(day, soc_kwh), self.rates(day)), solver.fallbacks

        return memo.once(day, ("shared_battery", self._problem_key, float(soc_kwh[-1])), solve)

    def plan(self, day: Days, soc_kwh: Floats, memo: Memo) -> Plan:
        settings, solver = self._settings, Solver()
        limits, rates = self.limits(day, soc_kwh), self.rates(day)
        draws, central_fallbacks = self._central(day, soc_kwh, memo)
        if settings.control == "game":
            draws = direct.equilibrium(solver, limits, rates)
        elif settings.control == "individual":
            draws = direct.individual(solver, limits, rates)
        shortfall, residuals, daily = "", None, dict[str, float]()
        if settings.is_distributed:
            draws, run, shortfall = distributed.equilibrium(
                solver, limits, rates, draws, settings.max_iterations
            )
            residuals, daily["iterations"] = run.residuals_kwh, run.iterations

        curtailed_kwh = np.where(draws.curtailed_kwh > NOISE_KWH / 100, draws.curtailed_kwh, 0.0)
        excess_kwh = limits.excess_kwh(draws.total_kwh, curtailed_kwh)
        beyond_final_kwh = excess_kwh["final_low"] + excess_kwh["final_high"]
        daily["beyond_final_kwh"] = beyond_final_kwh
        daily["beyond_limits_kwh"] = sum(kwh for name, kwh in excess_kwh.items() if "final" not in name)
        daily["solver_fallbacks"] = solver.fallbacks + central_fallbacks
        note = self._note(
            day, soc_kwh, limits, excess_kwh, float(curtailed_kwh[curtailed_kwh > NOISE_KWH].sum())
        )
        return Plan(
            {
                "planned_draw_kwh": with_shared_row(draws.draw_kwh),
                "planned_curtailed_kwh": with_shared_row(np.zeros_like(draws.draw_kwh), curtailed_kwh),
            },
            nash_gap=draws.nash_gap,
            claims_equilibrium=settings.control == "game" and not shortfall,
            relaxed=bool(note),
            note="; ".join(filter(None, (note, shortfall))),
            residuals=residuals,
            daily=daily,
        )

    def _note(
        self, day: Days, soc_kwh: Floats, limits: Limits, excess_kwh: dict[str, float], curtailed_kwh: float
    ) -> str:
        """Empty unless something had to give way."""
        if not (any(excess_kwh.values()) or curtailed_kwh) or limits.can_be_met():
            return ""
        # No limit on power binds above the load with its margin.
        no_grid = self.limits(day, soc_kwh, self._dials._replace(grid_limit_kw=0.0))
        enough_kwh = np.maximum(no_grid.draw_low_kwh, day.forecast.demand_kwh.sum(axis=0))
        changes = remedies.remedy(
            self._dials,
            1.01 * float((enough_kwh / day.duration_h).max()),
            lambda dials: self.limits(day, soc_kwh, dials).can_be_met(),
        )
        return remedies.note(excess_kwh, curtailed_kwh, changes)

    def _serve(self, day: Days, soc_kwh: Floats, draws: Draws) -> tuple[passthrough.Plant, Floats, Floats]:
        """The plant as it is run, the draws served and the states. Only empty and full stop the battery."""
        # Curtailing the planned share, not the planned kWh, keeps PV errors unbiased and within the margins.
        forecast_kwh = day.forecast.shared_pv_kwh
        curtailed_share = np.minimum(draws.curtailed_kwh / np.where(forecast_kwh > 0, forecast_kwh, 1), 1)
        pv_kwh, unlimited = (
            day.actual.shared_pv_kwh * (1 - curtailed_share),
            np.full(len(forecast_kwh), np.inf),
        )
        plant = passthrough.plant_of(self._battery, soc_kwh[-1], pv_kwh, day.duration_h)._replace(
            floor_kwh=0.0,
            ceiling_kwh=float(self._battery.capacity_kwh[0]),
            charge_limit_kwh=unlimited,
            discharge_limit_kwh=unlimited,  # the plan keeps to it
        )
        everyone = np.ones(self._community.size, dtype=np.bool_)
        served_kwh, states_kwh = passthrough.serve(
            plant, draws.draw_kwh.T.copy(), everyone, passthrough.PROPORTIONAL
        )
        return plant, served_kwh.T, states_kwh

    def execute(self, day: Days, soc_kwh: Floats, decisions: Decisions) -> Schedule:
        plant, served_kwh, states_kwh = self._serve(day, soc_kwh, _draws(decisions))
        return passthrough.book(
            plant, day.actual.shared_pv_kwh, day.actual.demand_kwh, served_kwh, states_kwh
        )

    def settle(
        self, day: Days, soc_kwh: Floats, decisions: Decisions, schedule: Schedule, memo: Memo
    ) -> Settlement:
        draws, rates, demand_kwh = _draws(decisions), self.rates(day), day.actual.demand_kwh
        plant, served_kwh, states_kwh = self._serve(day, soc_kwh, draws)
        _, central_kwh, _ = self._serve(day, soc_kwh, self._central(day, soc_kwh, memo)[0])
        # Where the battery ran empty or full, the state that was asked of it shows the broken limit.
        asked_kwh = (
            plant.retention * np.append(plant.start_kwh, states_kwh[:-1])
            + plant.charge_efficiency * plant.pv_kwh
            - draws.total_kwh / plant.discharge_efficiency
        )
        unserved_kwh = draws.total_kwh - served_kwh.sum(axis=0)
        return Settlement(
            bill=with_shared_row(rates.bills(demand_kwh, served_kwh)),
            baseline_bill=with_shared_row(rates.bills(demand_kwh, np.zeros_like(demand_kwh))),
            baseline_grid_kwh=demand_kwh.sum(axis=0),
            optimal_cost=float(rates.bills(demand_kwh, central_kwh).sum()),
            daily={
                **self._broken(asked_kwh, (demand_kwh - served_kwh).sum(axis=0), day.duration_h),
                "unserved_draw_kwh": float(unserved_kwh[unserved_kwh > NOISE_KWH].sum()),
            },
        )

    def _broken(self, soc_kwh: Floats, grid_kwh: Floats, duration_h: Floats) -> dict[str, float]:
        """How often (2), (3) and (5) were broken, beside their risks."""
        battery, risk, final_soc = self._battery, self._settings.risk, self._settings.final_soc
        figures = {
            "soc_broken_share": _share_outside(soc_kwh, battery.min_kwh[0], battery.max_kwh[0]),
            "soc_risk": min(sum(risk.soc), 1.0),
            "grid_broken_share": _share_outside(grid_kwh, 0.0, self._dials.grid_limit_kw * duration_h),
            "grid_risk": min(sum(risk.grid), 1.0),
        }
        if final_soc is not None:
            capacity_kwh = battery.capacity_kwh[0]
            off_kwh = np.clip(soc_kwh[-1:], 0, capacity_kwh) - final_soc * capacity_kwh
            band_kwh = self._dials.final_band * capacity_kwh
            figures["final_broken_share"] = _share_outside(off_kwh, -band_kwh, band_kwh)
            figures["final_risk"] = min(sum(risk.final), 1.0)
        return figures

    def deviation_gains(self, day: Days, soc_kwh: Floats, decisions: Decisions) -> Floats:
        from ecgames.games.shared_battery.oracle import Statement

        draws = _draws(decisions)
        statement = Statement(self._settings, self._community, day, float(soc_kwh[-1]))
        return statement.gains(draws.draw_kwh, draws.curtailed_kwh)

"""The closed-form plan and the battery's execution, compiled. They share a file because days chain them.

A `battery` argument is a table with a row per player and the columns below.
"""

import math

import numpy as np
from numba import types

from ecgames.arrays import Floats, Ints
from ecgames.community import Batteries
from ecgames.compiled import compiled, compiled_with

BATTERY_FIELDS = (
    "capacity_kwh",
    "min_kwh",
    "max_kwh",
    "taper_kwh",
    "charge_kw",
    "discharge_kw",
    "charge_efficiency",
    "discharge_efficiency",
    "inverter_efficiency",
    "self_discharge_per_h",
)
CAPACITY, MIN, MAX, TAPER, CHARGE_KW, DISCHARGE_KW, CHARGE_EFF, DISCHARGE_EFF, INVERTER, LEAK = range(10)
OUTPUTS = ("pv_kwh", "charge_kwh", "discharge_kwh", "soc_kwh", "import_kwh", "curtailed_kwh")
PV, CHARGE, DISCHARGE, SOC, IMPORT, CURTAILED = range(6)

NO_FLOW_KWH = 1e-9  # less is rounding noise, which must not decide whether a battery leaks
TOLERANCE = 1e-12  # of the day's energy per home
MAX_PASSES = 2000

# One layout for every caller, so that there is one compiled copy and slices need no copying.
VECTOR = types.Array(types.float64, 1, "A", readonly=True)
MATRIX = types.Array(types.float64, 2, "A", readonly=True)
INDICES = types.Array(types.int64, 1, "A", readonly=True)
TABLE = types.float64[:, ::1]
CURVE = types.float64(types.float64, types.float64, types.float64, types.float64)


def battery_table(batteries: Batteries, players: Ints) -> Floats:
    return np.column_stack([getattr(batteries, name)[players] for name in BATTERY_FIELDS])


@compiled
def weight_of_others(member_count: int, player_count: int) -> float:
    """The factor of (13), which makes the others' load an average.

    If two players are the only homes it would be 1. Both would then flatten the very same curve, and (24)
    has in general no fixed point, so they weigh each other as in a neighbourhood of three.
    """
    return 1 / max(member_count - 1, 2 if player_count == 2 else 1)


@compiled_with(signature_or_function=CURVE)
def headroom_kwh(soc_kwh: float, steady_kwh: float, taper_kwh: float, capacity_kwh: float) -> float:
    """(2): how far the charging curve rises from this state while the full rate would add `steady_kwh`."""
    knee_kwh, reach_kwh = max(soc_kwh, taper_kwh), soc_kwh + steady_kwh
    if taper_kwh >= capacity_kwh or reach_kwh <= knee_kwh:
        return steady_kwh
    missing_kwh = (capacity_kwh - knee_kwh) * math.exp((knee_kwh - reach_kwh) / (capacity_kwh - taper_kwh))
    return capacity_kwh - missing_kwh - soc_kwh


@compiled
def _solve_rule(
    battery: Floats,
    soc_kwh: Floats,
    duration_h: Floats,
    member_count: int,
    net_kwh: Floats,
    gain_kwh: Floats,
    others_kwh: Floats,
    plan_kwh: Floats,
) -> int:
    """Fill `plan_kwh` (interval, player) with the fixed point of (24). The passes taken, or 0 without one.

    Under (24) a player holds its own load plus the others' average at a level, and an interval's losses less
    its surplus raise that level over the hours that remain. So the players' loads in the first interval fix
    the whole day, and they are right if every battery ends empty. That leaves one unknown per player, and a
    pass shrinks their error some fiftyfold.
    """
    count, players = len(duration_h), len(soc_kwh)
    weight = weight_of_others(member_count, players)
    crowd = 1 - weight + weight * players
    own, common = (1 / (1 - weight), weight / crowd) if players > 1 else (1.0, 0.0)
    work = np.zeros((7, players))
    first_kw, load_kw, drain_kwh, left_kwh = work[0], work[1], work[2], work[3]
    charge_loss, discharge_loss, start_kwh = work[4], work[5], work[6]
    day_h, others_day_kwh, scale_kwh = 0.0, 0.0, 0.0
    for t in range(count):
        day_h += duration_h[t]
        others_day_kwh += others_kwh[t]
        for n in range(players):
            first_kw[n] += net_kwh[t, n]
            left_kwh[n] += gain_kwh[t, n]
    for n in range(players):
        charge_loss[n] = 1 - battery[n, INVERTER] * battery[n, CHARGE_EFF]  # (3)
        discharge_loss[n] = 1 - 1 / (battery[n, INVERTER] * battery[n, DISCHARGE_EFF])  # (6)
        start_kwh[n] = soc_kwh[n] - battery[n, MIN]
        scale_kwh = max(scale_kwh, first_kw[n] + left_kwh[n] + abs(start_kwh[n]) + weight * others_day_kwh)
        first_kw[n] = (first_kw[n] - start_kwh[n] + weight / crowd * others_day_kwh) / day_h

    step, last_miss_kwh = 1 / day_h, math.inf
    for passes in range(1, MAX_PASSES + 1):
        for n in range(players):
            load_kw[n], left_kwh[n], drain_kwh[n] = first_kw[n], start_kwh[n], 0.0
        hours_left, shared_kwh = day_h, 0.0
        for t in range(count):
            hours, yielded_kwh = duration_h[t], weight / crowd * others_kwh[t]
            spread, total_kwh = own / hours_left, 0.0
            for n in range(players):
                level_kw = load_kw[n] + spread * (drain_kwh[n] - shared_kwh)
                action = level_kw * hours - yielded_kwh - net_kwh[t, n]
                drain = max(charge_loss[n] * action, discharge_loss[n] * action) - gain_kwh[t, n]
                left_kwh[n] += action - drain_kwh[n]
                load_kw[n], drain_kwh[n], plan_kwh[t, n] = level_kw, drain, action
                total_kwh += drain
            hours_left -= hours
            shared_kwh = common * total_kwh
        miss_kwh = 0.0
        for n in range(players):
            miss_kwh += abs(left_kwh[n])
        if miss_kwh <= TOLERANCE * players * scale_kwh:
            return passes
        if miss_kwh > 0.9 * last_miss_kwh and step * day_h > 0.02:  # only very lossy batteries overshoot
            step *= 0.7
        last_miss_kwh = miss_kwh
        for n in range(players):
            first_kw[n] -= step * left_kwh[n]
    return 0


@compiled
def _execute(
    battery: Floats,
    player: int,
    member: int,
    first: int,
    stop: int,
    soc: float,
    duration_h: Floats,
    demand_kwh: Floats,
    pv_kwh: Floats,
    planned_kwh: Floats,
    out: Floats,
) -> float:
    """One player follows its plan as far as it can (section 3.3). Returns its last state."""
    inverter, least = battery[player, INVERTER], battery[player, MIN]
    into, out_of = battery[player, CHARGE_EFF], inverter * battery[player, DISCHARGE_EFF]
    per_inverter, per_out_of = 1 / inverter, 1 / out_of
    charge_kw, discharge_kw = battery[player, CHARGE_KW], battery[player, DISCHARGE_KW]
    capacity, top = battery[player, CAPACITY], battery[player, MAX]
    taper = battery[player, TAPER]
    usual_h = duration_h[first]
    retention = (1 - battery[player, LEAK]) ** usual_h
    # The headroom is never below this share of what is missing, which spares most exponentials.
    sure_share = 0.999 * (1 - math.exp(-charge_kw * usual_h / capacity))
    for t in range(first, stop):
        hours, plan = duration_h[t], planned_kwh[member, t]
        usable = inverter * pv_kwh[member, t]
        net = max(demand_kwh[member, t] - usable, 0.0)  # (10)
        spare = max(usable - demand_kwh[member, t], 0.0)
        solar, bought = spare * per_inverter, max(plan, 0.0)
        wanted, stored = solar + bought, spare
        if wanted > sure_share * (top - soc) or hours != usual_h:
            room = max(min(headroom_kwh(soc, charge_kw * hours, taper, capacity), top - soc), 0.0)
            if solar > room:
                solar, stored = room, min(inverter * room, spare)
            bought = min(bought, room - solar)
        given = max(min(min(-plan, net), min(discharge_kw * hours, (soc - least) * out_of)), 0.0)  # (5), (11)
        if solar + bought + given > NO_FLOW_KWH:
            soc = max(soc + (into * (solar + inverter * bought) - given * per_out_of), 0.0)  # (3), (6)
        else:
            stored = bought = given = 0.0
            soc *= retention if hours == usual_h else (1 - battery[player, LEAK]) ** hours  # (7)
        out[PV, member, t] = usable
        out[CHARGE, member, t] = stored + bought
        out[DISCHARGE, member, t] = given
        out[SOC, member, t] = soc
        out[IMPORT, member, t] = net + bought - given
        out[CURTAILED, member, t] = spare - stored
    return soc


@compiled_with(
    signature_or_function=types.void(
        *(TABLE, INDICES, INDICES, VECTOR, INDICES, VECTOR, MATRIX, MATRIX, MATRIX, MATRIX),
        *(types.boolean, TABLE, types.float64[:, :, ::1], types.float64[::1]),
    )
)
def play_days(
    battery: Floats,
    players: Ints,
    others: Ints,
    first_soc_kwh: Floats,
    day_edges: Ints,
    duration_h: Floats,
    forecast_demand_kwh: Floats,
    forecast_pv_kwh: Floats,
    demand_kwh: Floats,
    pv_kwh: Floats,
    make_plans: bool,
    planned_kwh: Floats,
    out: Floats,
    passes: Floats,
) -> None:
    """Execute `planned_kwh` into `out` (as `OUTPUTS`), first filling it day by day if `make_plans`."""
    soc_kwh = np.empty(len(players))
    longest = 0
    for n in range(len(players)):
        soc_kwh[n] = first_soc_kwh[players[n]]
    for day in range(len(day_edges) - 1):
        longest = max(longest, day_edges[day + 1] - day_edges[day])
    work = np.empty((3, longest, len(players)))
    net_kwh, gain_kwh, plan_kwh = work[0], work[1], work[2]
    others_kwh = np.zeros(len(duration_h))
    for member in others:
        for t in range(len(duration_h)):
            others_kwh[t] += max(forecast_demand_kwh[member, t] - forecast_pv_kwh[member, t], 0.0)
            net = demand_kwh[member, t] - pv_kwh[member, t]
            out[PV, member, t] = pv_kwh[member, t]
            out[IMPORT, member, t] = max(net, 0.0)
            out[CURTAILED, member, t] = max(-net, 0.0)
            out[CHARGE, member, t] = out[DISCHARGE, member, t] = out[SOC, member, t] = 0.0
            planned_kwh[member, t] = 0.0

    for day in range(len(day_edges) - 1):
        first, stop = day_edges[day], day_edges[day + 1]
        if make_plans:
            for n, member in enumerate(players):
                inverter = battery[n, INVERTER]
                kept = battery[n, CHARGE_EFF] / inverter
                for t in range(first, stop):
                    net = forecast_demand_kwh[member, t] - inverter * forecast_pv_kwh[member, t]
                    net_kwh[t - first, n], gain_kwh[t - first, n] = max(net, 0.0), kept * max(-net, 0.0)
            passes[day] = _solve_rule(
                battery,
                soc_kwh,
                duration_h[first:stop],
                len(first_soc_kwh),
                net_kwh,
                gain_kwh,
                others_kwh[first:stop],
                plan_kwh,
            )
            for n, member in enumerate(players):
                for t in range(first, stop):
                    planned_kwh[member, t] = plan_kwh[t - first, n]
        for n, member in enumerate(players):
            soc_kwh[n] = _execute(
                battery, n, member, first, stop, soc_kwh[n], duration_h, demand_kwh, pv_kwh, planned_kwh, out
            )

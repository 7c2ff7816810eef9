"""Solves one shared_battery day with NashOpt, in NashOpt's own environment: `python -I THIS IN OUT`.

`-I` keeps this folder off the path, where nashopt.py would hide the package.
"""

import sys
import time

import numpy as np
from nashopt import GNEP_LQ

_REPEATS = 7


def main(source: str, target: str) -> None:
    day = np.load(source)
    demand, slope = day["demand_kwh"], float(day["slope_per_kw2h"])
    members, steps = demand.shape
    total = np.tile(np.eye(steps), members)
    hessians, linears = [], []
    for member in range(members):  # (7), with hourly steps
        own = np.eye(members * steps)[member * steps : (member + 1) * steps]
        hessians.append(2 * day["wear_per_kw2h"] * own.T @ own + slope * (own.T @ total + total.T @ own))
        price = day["import_per_kwh"] + slope * demand.sum(axis=0)
        linears.append((day["wear_per_kwh"] - price) @ own - slope * demand[member] @ total)
    drawn = np.tril(np.ones((steps, steps))) @ total
    undrawn = day["start_kwh"] + np.cumsum(day["pv_kwh"])
    (soc_low, soc_high), (draw_low, draw_high) = day["soc_range_kwh"], day["draw_range_kwh"]
    game = GNEP_LQ(
        [steps] * members,
        hessians,
        linears,
        lb=np.zeros(members * steps),
        ub=np.tile(day["rated_draw_kwh"] / members, members),
        A=np.vstack([drawn, -drawn, total, -total]),
        b=np.concatenate([undrawn - soc_low, soc_high - undrawn, draw_high, -draw_low]),
        variational=True,
        solver="dr_daqp",
    )
    times_s = []
    for _ in range(_REPEATS):
        start_s = time.process_time()
        solution = game.solve()
        times_s.append(time.process_time() - start_s)
    np.savez(target, draw_kwh=solution.x.reshape(members, steps), cpu_s=min(times_s))


if __name__ == "__main__":
    main(*sys.argv[1:])

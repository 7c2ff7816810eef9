# Garrido Lucero 2018, Figures 9 and 10: the daily peak grid load of all members (peak_kw) and of those
# who connect (connected_peak_kw), against the peak without PV (baseline_peak_kw).
# The homes are made up. For your own: --set data.homes.path=FILES --set shared.pv.from=homes/A_HOME_WITH_PV
name: garrido_peak_load
timezone: America/Chicago
currency: USD
period: {start: 2023-01-01, end: 2023-01-31}
seed: 1
store: schedules

data:
  homes: {path: "made-up:homes"}

members:
  - {demand: homes, count: 10}

shared:
  pv: {from: homes/Building_1, self_production: 0.25}
  battery: {capacity_kwh: 10, initial_soc: 0}

tariff:
  import_per_kwh:
    may-oct: {default: 0.091, "15:00-20:00": 0.185}
    nov-apr: {default: 0.091, "06:00-08:00": 0.185, "15:00-20:00": 0.185}

game: {kind: opt_in}

sweep:
  game:
    - {kind: opt_in, allocation: equal}                     # SAM
    - {kind: opt_in, allocation: one_time}                  # OtSAM
    - {kind: opt_in, allocation: proportional}              # PAM
    - {kind: opt_in, allocation: equal, peak_hours: solar}  # VSAM
  members.0.count: [10, 100]
  shared.pv.self_production: [0.1, 0.9]

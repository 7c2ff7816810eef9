# Kirsch 2024, section 4.3: how much does a larger shared plant save, and when do the batteries fill up?
name: kirsch_self_production
timezone: America/Los_Angeles
currency: CHF
# For a whole year: --set period.start=2023-01-01 --set period.end=2023-12-31
period: {start: 2023-07-01, end: 2023-07-14}
seed: 1

# The homes are made up. For your own: --set data.homes.path=FILES --set shared.pv.from=homes/SERIES
data:
  homes: {path: "made-up:homes"}

members:
  - demand: homes
    count: 3
    battery:
      capacity_kwh: 15
      charge_kw: 7.5
      discharge_kw: 7.5
      initial_soc: 0.5
      charge_efficiency: 0.95
      discharge_efficiency: 0.95

shared:
  pv: {from: homes/Building_1, self_production: 0.8}

tariff: {import_per_kwh: 0.2, local_buy_per_kwh: 0.1, export_per_kwh: 0.05}

# The thesis does not state its wear coefficient; this one is ours.
game: {kind: solar_sharing, horizon: receding, wear_per_kw2h: 0.002}

sweep:
  shared.pv.self_production: [0.6, 0.7, 0.8, 0.9, 1.0]  # the plant's yield over the demand

# Kirsch 2024, section 5: individual control, the game and a central planner, over a summer week.
# The thesis's winter week:
#   --set period.start=2023-02-01 --set period.end=2023-02-07 --set shared.pv.self_production=0.6
name: kirsch_controls
timezone: America/Los_Angeles
currency: CHF
period: {start: 2023-07-01, end: 2023-07-07}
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

# The thesis uses recorded solar forecasts. Noise stands in for them.
forecast: {model: noise, pv: 0.2}

# The thesis does not state its wear coefficient; this one is ours.
game: {kind: solar_sharing, horizon: receding, wear_per_kw2h: 0.002}

sweep:
  game.control: [individual, game, central]

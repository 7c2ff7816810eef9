# Kirsch 2024, sections 3.9 and 3.10: members shift load into the sun. How high may the learning rate be?
# Where gradient_iterations is above 0, Algorithm 1 did not converge and Algorithm 2 took over.
name: kirsch_shifting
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

shared:
  pv: {from: homes/Building_1, self_production: 0.8}

tariff: {import_per_kwh: 0.2, local_buy_per_kwh: 0.1, export_per_kwh: 0.05}

# The thesis does not state its weights B, D and R; these are ours.
game:
  kind: solar_sharing
  flexibility: shifting
  solver: distributed
  mismatch_per_kw2h: 1
  local_use_per_kw2h: 0.01
  shift_per_kw2h: 0.1

sweep:
  members.0.count: [2, 5, 10]
  game.learning_rate: [0.1, 0.2, 0.4, 0.8]

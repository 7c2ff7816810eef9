# Kirsch 2024, section 4.4.3: does a band of 20% to 80% in the batteries soften forecast error at peak prices?
name: kirsch_buffer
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

tariff: {import_per_kwh: 2.0, local_buy_per_kwh: 0.1, export_per_kwh: 0.05}

forecast: {model: bias, pv: 0.0}

# The thesis does not state its wear coefficient; this one is ours.
game:
  kind: solar_sharing
  horizon: receding
  wear_per_kw2h: 0.002
  buffer: {low: 0.2, high: 0.8, weight: 0.001}

sweep:
  game.buffer.weight: [0, 0.001]  # 0 is no buffer
  shared.pv.self_production: [0.6, 0.8]
  forecast.pv: [-0.3, -0.15, 0.0, 0.15, 0.3]  # below 0, the sun is underestimated

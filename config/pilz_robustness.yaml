# Pilz and Al-Fagih 2019, section 4.6: years in which every home's PV and battery are drawn at random.
# PV is 0 to 8 kWp times the factor of the home's kind (0.3, 0.5 or 0.7).
# For the paper's full size: --set 'sweep.seed={range: 2048}'
# The data are made up. For your own OpenEI homes: --set data.homes.path=FILES --set data.sun.path=FILE
name: pilz_robustness
timezone: America/Chicago
currency: USD
period: {start: 2023-01-01, end: 2023-12-31}
seed: 1
store: kpis

data:
  homes: {path: "made-up:openei"}
  sun: {path: "made-up:sun", typical_year: true}

members:
  - demand: homes/*_LOW
    pv: {from: sun, kwp: {uniform: [0, 2.4]}}
    battery: &battery
      capacity_kwh: {uniform: [2.8, 13.5]}
      charge_kw: 5
      discharge_kw: 6.44  # the paper's 7 kW, at the meter
      taper_kwh: 9.46
      initial_soc: 0
      charge_efficiency: {uniform: [0.9, 0.958]}
      discharge_efficiency: {uniform: [0.9, 0.958]}
      inverter_efficiency: 0.96
      self_discharge_per_h: 0.001
  - {demand: homes/*_BASE, pv: {from: sun, kwp: {uniform: [0, 4.0]}}, battery: *battery}
  - {demand: homes/*_HIGH, pv: {from: sun, kwp: {uniform: [0, 5.6]}}, battery: *battery}

tariff: {import_per_kwh: 0.26}
forecast: {model: bias, demand: -0.08, pv: 0.1}
game:
  kind: storage
  quadratic_per_kw2h: 0.003125  # a tenth of the paper's coefficients: only their ratio shapes the savings
  linear_per_kwh: 0.1

sweep:
  seed: {range: 16}
  game.participation: [0.04, 0.16, 0.28, 0.4, 0.52, 0.64, 0.76, 0.88, 1.0]

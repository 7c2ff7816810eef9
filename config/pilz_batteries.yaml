# Pilz and Al-Fagih 2019, appendix A.2: what the choice of battery does to PAR and savings. The paper lists
# the figures of its own battery only. The others here are made up: put in those of real data sheets.
# The data are made up. For your own OpenEI homes: --set data.homes.path=FILES --set data.sun.path=FILE
name: pilz_batteries
timezone: America/Chicago
currency: USD
period: {start: 2023-01-01, end: 2023-12-31}
seed: 1
store: members

data:
  homes: {path: "made-up:openei"}
  sun: {path: "made-up:sun", typical_year: true}

members:
  - demand: homes/*_LOW
    pv: {from: sun, kwp: 1.2}
    battery: &battery
      capacity_kwh: 13.5
      charge_kw: 5
      discharge_kw: 6.44  # the paper's 7 kW, at the meter
      taper_kwh: 9.46
      initial_soc: 0
      charge_efficiency: 0.958
      discharge_efficiency: 0.958
      inverter_efficiency: 0.96
      self_discharge_per_h: 0.001
  - {demand: homes/*_BASE, pv: {from: sun, kwp: 2.0}, battery: *battery}
  - {demand: homes/*_HIGH, pv: {from: sun, kwp: 2.8}, battery: *battery}

tariff: {import_per_kwh: 0.26}
forecast: {model: bias, demand: -0.08, pv: 0.1}
game:
  kind: storage
  quadratic_per_kw2h: 0.003125  # a tenth of the paper's coefficients: only their ratio shapes the savings
  linear_per_kwh: 0.1
  participation: 0.76

sweep:
  members.*.battery:
    - *battery
    - {capacity_kwh: 13.5, initial_soc: 0}  # ideal
    - {capacity_kwh: 2.5, charge_kw: 1.25, discharge_kw: 1.25, taper_kwh: 1.75, initial_soc: 0,
       charge_efficiency: 0.97, discharge_efficiency: 0.97, inverter_efficiency: 0.96, self_discharge_per_h: 0.001}
    - {capacity_kwh: 4, charge_kw: 1.2, discharge_kw: 1.2, taper_kwh: 2.8, initial_soc: 0,
       charge_efficiency: 0.9, discharge_efficiency: 0.9, inverter_efficiency: 0.96, self_discharge_per_h: 0.001}
    - {capacity_kwh: 6, charge_kw: 3, discharge_kw: 3, taper_kwh: 4.2, initial_soc: 0,
       charge_efficiency: 0.95, discharge_efficiency: 0.95, inverter_efficiency: 0.96, self_discharge_per_h: 0.001}
    - {capacity_kwh: 10, charge_kw: 4.6, discharge_kw: 4.6, taper_kwh: 7, initial_soc: 0,
       charge_efficiency: 0.97, discharge_efficiency: 0.97, inverter_efficiency: 0.96, self_discharge_per_h: 0.001}
    - {capacity_kwh: 20, charge_kw: 4.6, discharge_kw: 4.6, taper_kwh: 14, initial_soc: 0,
       charge_efficiency: 0.97, discharge_efficiency: 0.97, inverter_efficiency: 0.96, self_discharge_per_h: 0.001}

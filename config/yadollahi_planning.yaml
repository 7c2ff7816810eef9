# Yadollahi, Kebriaei and Soudjani, Figures 2 and 3: draws and grid load of the stochastic plan against
# deterministic plans for the lowest and the highest demand, and how often each breaks the constraints.
# Prices, wear and risks are the paper's. It gives no profiles, so PV, battery and grid limit are sized for homes.
# The homes are made up. For your own: --set data.homes.path=FILES --set shared.pv.from=homes/A_HOME_WITH_PV
name: yadollahi_planning
timezone: America/Los_Angeles
currency: USD
period: {start: 2023-01-01, end: 2023-12-31}
seed: 1
store: schedules

data:
  homes: {path: "made-up:homes"}

members:
  - {demand: homes, count: 20}

shared:
  pv: {from: homes/Building_1, kwp: 40}
  battery: {capacity_kwh: 800, discharge_kw: 800, initial_soc: 0.5, min_soc: 0.1, max_soc: 0.9}

tariff:  # Table I, read as cents
  import_per_kwh:
    {default: 0.295, "00:00-05:00": 0.2945, "05:00-15:00": 0.3, "17:00-22:00": 0.305}

# Errors with the standard deviation of a uniform law over the plans' range of 25%.
forecast: {model: noise, demand: 0.144, pv: 0.144, correlation_h: 0, member_correlation: 0}

game:
  kind: shared_battery
  slope_per_kw2h: 0.00015
  wear_per_kw2h: 0.08
  wear_per_kwh: 0.1
  uncertainty: 0.25
  dependence: 1
  final_soc: 0.6
  final_band: 0.05
  grid_limit_kw: 60
  risk: {soc: [0.05, 0.75], final: [0.05, 0.85], grid: [0.05, 0.75]}

sweep:
  game.planning: [stochastic, low_demand, high_demand]

# A study to start from. The sample data are made up: point `data` at your own files.
#   ecgames check study.yaml    finds mistakes without solving
#   ecgames run study.yaml      solves every day, and writes results/
name: my_community
timezone: Europe/Brussels        # days are this zone's calendar days
currency: EUR
# period: {start: 2023-06-01, end: 2023-06-28}    # default: the whole days that the data cover
step_minutes: 60                 # readings are resampled to this
seed: 1                          # decides every draw

data:                            # paths or globs, relative to this file; `ecgames inspect FILE` says how one is read
  meters: {path: meters.csv}
  sun: {path: sun.csv, capacity_kwp: 1}

members:                         # groups; each series picked becomes a member
  - demand: meters/home[1-3]
    pv: {from: sun, kwp: {uniform: [3, 7]}}       # any number in a group may be drawn per member
    battery:
      capacity_kwh: 10
      charge_kw: 4
      discharge_kw: 4
      initial_soc: 0.5
      charge_efficiency: 0.95
      discharge_efficiency: 0.95
  - demand: meters/home[4-6]
    appliances:
      - {name: car, energy_kwh: {uniform: [5, 12]}, max_kw: 7, window: "18:00-07:00"}
      - {name: washer, energy_kwh: 1.5, max_kw: 2, window: "08:00-22:00"}

tariff:                          # a number, clock windows, seasons, or {from: dataset}
  import_per_kwh: {default: 0.32, "22:00-07:00": 0.24}
  export_per_kwh: 0.05
  local_buy_per_kwh: 0.18        # what members pay for the community's surplus
  local_sell_per_kwh: 0.12       # and what they earn for it
  upstream_per_kw2h: 0.002       # on the square of the community's net load
  peak_per_kw: 0.11              # on each member's daily peak

# What members believe when they plan. `ecgames nightly` needs learned, persistence or file.
forecast: {model: perfect}

game: {kind: market, design: pool, billing: net}

sweep:                           # every combination is a scenario
  game.design: [no_pool, pool]
  game.billing: [net, continuous]

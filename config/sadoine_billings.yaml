# Sadoine, De Grève and Brihaye, Tables 2, 4 and 5: both designs under the three billings, on ten sunny days.
# For ten dark ones: --set period.start=2023-12-10 --set period.end=2023-12-19
# The homes are made up. For your own, with their PV: --set data.homes.path=FILES
name: sadoine_billings
timezone: America/Los_Angeles
currency: EUR
period: {start: 2023-06-10, end: 2023-06-19}
seed: 1

data:
  homes: {path: "made-up:homes"}

# 55 members, half of them with a battery and half with up to 10 kWp of PV. The appliances' sizes are ours.
members:
  - name: equipped
    demand: homes
    count: 14
    pv: {from: homes, kwp: {uniform: [3, 10]}}
    battery: &battery {capacity_kwh: 14, charge_kw: 5, discharge_kw: 5, initial_soc: 0.5}
    appliances:
      - &car {name: car, energy_kwh: {uniform: [5, 20]}, max_kw: 7, window: "18:00-07:00"}
      - &washer {name: washer, energy_kwh: {uniform: [1, 4]}, max_kw: 2, window: "08:00-22:00"}
  - name: solar
    demand: homes
    count: 14
    pv: {from: homes, kwp: {uniform: [0, 10]}}
    appliances:
      - {name: heat_pump, energy_kwh: {uniform: [5, 25]}, max_kw: 3}
      - *washer
  - {name: storing, demand: homes, count: 13, battery: *battery, appliances: [*washer]}
  - {name: plain, demand: homes, count: 14, appliances: [*car]}

tariff:  # section 5.1
  import_per_kwh: {default: 0.16, "21:00-04:00": 0.08}
  export_per_kwh: {default: 0.04, "21:00-04:00": 0.02}
  local_buy_per_kwh: {default: 0.13, "21:00-04:00": 0.065}
  local_sell_per_kwh: {default: 0.05, "21:00-04:00": 0.032}
  upstream_per_kw2h: 0.00109488
  peak_per_kw: 0.1096737

game: {kind: market, design: pool, billing: net}

sweep:
  game.design: [no_pool, pool]
  game.billing: [net, vcg, continuous]

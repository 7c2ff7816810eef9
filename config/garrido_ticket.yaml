# Garrido Lucero 2018, section 4.3: who still connects when the connected pay for the plant, and how much
# of it the operator has to pay. A subsidy of 1 is the game without a ticket.
# The homes are made up. For your own: --set data.homes.path=FILES --set shared.pv.from=homes/A_HOME_WITH_PV
name: garrido_ticket
timezone: America/Chicago
currency: USD
period: {start: 2023-01-01, end: 2023-01-31}
seed: 1
store: members

data:
  homes: {path: "made-up:homes"}

members:
  - {demand: homes, count: 50}

shared:
  pv: {from: homes/Building_1, self_production: 0.25}
  battery: {capacity_kwh: 10, initial_soc: 0}

tariff:
  import_per_kwh:
    may-oct: {default: 0.091, "15:00-20:00": 0.185}
    nov-apr: {default: 0.091, "06:00-08:00": 0.185, "15:00-20:00": 0.185}

game:
  kind: opt_in
  ticket: {per_kwp_day: 0.127}  # the paper's 250 W panel at $290, over 25 years

sweep:
  game.allocation: [equal, one_time, proportional]
  game.ticket.subsidy: [0, 0.25, 0.5, 0.75, 1]

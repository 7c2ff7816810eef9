"""What forecast error cost: each scenario against its twin with a perfect forecast."""

from functools import partial

from reports import style, words
from reports.content import Cell, Draft, Figure, Text
from reports.plots import Plot, day_ticks
from reports.queries import Asker, Result
from reports.sections.members import NOTICEABLE
from reports.study import MOST_LISTED, Scenario, Study
from reports.tables import Shown, table

_WORST = 20


def _figure(study: Study, scenario: Scenario, days: Result) -> Figure:
    x = [day.toordinal() for day in days.values("day")]
    ticks = day_ticks(days.rows[0]["day"], days.rows[-1]["day"])
    panels = []
    for name, title, unit in (
        ("extra_cost", "Extra cost", study.currency),
        ("extra_peak_kw", "Extra peak", "kW"),
    ):
        plot = Plot(f"{title} on each day", unit, x_ticks=ticks)
        plot.bars(x, days.floats(name), style.BLUE, 0.8 if len(x) < 100 else 1)
        panels.append(plot.panel())
    return Figure(f"Against a perfect forecast{study.of(scenario)}", panels)


def _without_twins(asker: Asker, study: Study) -> Draft:
    (errors,) = asker.ask(
        """
        select sum(demand_error_kwh) as demand, sum(pv_error_kwh) as pv
        from daily_kpis where scenario_id = $id""",
        id=study.featured.id,
    ).rows
    where = study.of(study.featured, " in")
    if errors["demand"] or errors["pv"]:
        text = (
            f"Summed over members and intervals, the forecasts{where} were off by "
            f"{words.number(errors['demand'])} kWh of demand and {words.number(errors['pv'])} kWh of PV. "
            "What that cost is not known, as there are no results for the same scenario with a perfect "
            "forecast. To get them, add {model: perfect} to a sweep of forecast."
        )
    else:
        text = (
            f"The plans{where} were made with perfect knowledge of demand and PV, which no real community "
            "has. To see what errors cost, sweep forecast over {model: perfect} and another model."
        )
    return [Text(text)]


def _summary(study: Study, found: Result) -> Text:
    first = found.rows[0]
    low, high, count = first["least"], first["most"], first["scenarios"]
    where = (
        f"in {study.called(study.scenario(first['scenario']))}" if count == 1 else f"in {count:,} scenarios"
    )
    if max(-low, high) < NOTICEABLE:
        return Text(f"Against a perfect forecast, errors left the cost as it was {where}.")
    near, far = sorted(map(abs, (low, high)))
    amount = study.money(far) if count == 1 else f"{study.money(near)} to {study.money(far)}"
    if low > -NOTICEABLE:
        return Text(f"Against a perfect forecast, errors raised the cost by {amount} {where}.")
    if high < NOTICEABLE:
        effect = f"lowered the cost by {amount}"
    else:
        effect = f"changed the cost by between {study.money(low)} and +{study.money(high)}"
    return Text(
        f"Against a perfect forecast, errors {effect} {where}. A wrong forecast can come out cheaper where "
        "plans do not minimise the total cost of the whole period."
    )


def section(asker: Asker, study: Study) -> Draft:
    if not any(key.key.partition(".")[0] == "forecast" for key in study.keys):
        return _without_twins(asker, study)
    many = len(study.scenarios) > MOST_LISTED
    found = asker.ask(f"""
        select own.position + 1 as scenario, twin.position + 1 as twin, costs.*,
            count(*) over () as scenarios, min(extra_cost) over () as least, max(extra_cost) over () as most
        from (select scenario_id, perfect_scenario_id, count(*) as days,
                sum(demand_error_kwh) as demand_error_kwh, sum(pv_error_kwh) as pv_error_kwh,
                sum(extra_cost) as extra_cost, mean(extra_peak_kw) as extra_peak_kw
            from forecast_costs where extra_cost is not null group by all) as costs
            join scenarios as own using (scenario_id)
            join scenarios as twin on twin.scenario_id = perfect_scenario_id
        where own.study = $study
        order by {f"extra_cost desc, scenario limit {_WORST}" if many else "scenario"}""")
    if not found.rows:
        return _without_twins(asker, study)
    columns = [
        *study.scenario_columns(),
        Shown("twin", "Against no.", "count", lambda row: Cell(str(row["twin"]), row["twin"])),
        Shown("days", "Days", "count"),
        Shown("demand_error_kwh", "Demand error", "kWh"),
        Shown("pv_error_kwh", "PV error", "kWh"),
        Shown("extra_cost", "Extra cost", "money"),
        Shown("extra_peak_kw", "Mean extra daily peak", "kW"),
    ]
    note = (
        "Each row is set against the scenario that differs only in having a perfect forecast, on the days "
        "that both have. Errors are absolute, summed over members and intervals."
    )
    if found.rows[0]["scenarios"] > len(found.rows):
        note += f" These are the {_WORST} with the highest extra cost."
    numbers = found.values("scenario")
    costliest = max(found.rows, key=lambda row: row["extra_cost"])["scenario"]
    drawn = study.featured if study.featured.number in numbers else study.scenario(costliest)
    days = asker.ask(
        """
        select day, extra_cost, extra_peak_kw from forecast_costs
        where scenario_id = $id and extra_cost is not null order by day""",
        id=drawn.id,
    )
    return [
        _summary(study, found),
        table("The cost of forecast error", found, columns, study.currency, note, study.marked_row(numbers)),
        *[partial(_figure, study, drawn, days)] * (len(days.rows) > 1),
    ]

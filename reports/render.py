"""A study's report, as HTML and PDF, from the warehouse alone."""

import json
from pathlib import Path

from reports import forms, style, words
from reports.content import Figure, Report, Section
from reports.plots import Plot, hour_ticks, legend
from reports.queries import Asker
from reports.tables import Shown, table
from warehouse.files import file_stem, write_whole
from warehouse.reading import reading


def compose(warehouse: Path, study: str) -> Report:
    with reading(warehouse) as db:
        asker = Asker(db, study)
        found = asker.ask("""
            select position + 1 as scenario, scenario_id, parameters, currency, days, cost, baseline_cost,
                saving_share, peak_kw, mean_daily_par
            from scenarios join annual_kpis using (scenario_id) where study = $study order by position limit 64""")
        day = asker.ask(
            """
            select hour(local_time) as hour, sum(grid_kwh) / sum(duration_h) as kw,
                sum(baseline_grid_kwh) / sum(duration_h) as baseline_kw
            from loads where scenario_id = $id group by all order by all""",
            id=found.rows[-1]["scenario_id"] if found.rows else "",
        )
    load = Plot("Mean net load of the last scenario listed", "kW", x_ticks=hour_ticks())
    load.line(day.values("hour"), day.values("baseline_kw"), style.BASELINE)
    load.line(day.values("hour"), day.values("kw"), style.GAME)
    shares = [json.loads(one).get("game.participation") for one in found.values("parameters")]
    par = Plot("Mean daily peak-to-average ratio", "", "Participation" if any(shares) else "Scenario")
    par.dots(shares if any(shares) else found.values("scenario"), found.values("mean_daily_par"), style.GAME)
    columns = [
        Shown("scenario", "Scenario", "count"),
        Shown("parameters", "Settings"),
        Shown("days", "Days", "count"),
        Shown("cost", "Cost", "money"),
        Shown("baseline_cost", "Baseline", "money"),
        Shown("saving_share", "Saving", "%"),
        Shown("peak_kw", "Peak", "kW"),
    ]
    keys = [legend("With the game", style.GAME), legend("Baseline", style.BASELINE)]
    blocks = [
        table("Scenarios", found, columns, found.rows[0]["currency"] if found.rows else ""),
        Figure("Load", [load.panel(), par.panel()], keys),
    ]
    return Report(study, words.counted(len(found.rows), "scenario"), "ecgames", [Section("Results", blocks)])


def render_study(warehouse: Path, study: str) -> list[Path]:
    """Write reports/<study>.html and .pdf beside the warehouse, and return their paths."""
    report = compose(warehouse, study)
    contents = {"html": forms.html(report), "pdf": forms.pdf(report)}
    paths = [warehouse.parent / "reports" / f"{file_stem(study)}.{suffix}" for suffix in contents]
    for path, content in zip(paths, contents.values(), strict=True):
        write_whole(path, content)
    return paths

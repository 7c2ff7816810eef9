"""How a run ended, and its headline table."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from warehouse.connection import Connection

_SHOWN_SCENARIOS = 16
_SHOWN_FAILURES = 5


@dataclass
class Summary:
    """What `run` and `nightly` give back."""

    study: str
    warehouse: Path
    scenario_count: int = 0
    days_solved: int = 0
    days_reused: int = 0
    days_by_status: dict[str, int] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)  # the first few
    files: list[Path] = field(default_factory=list)  # reports and plans
    headline: list[list[str]] = field(default_factory=list)  # a header, then rows, as text


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(
            _brief(item) if key in ("kind", "model") else f"{key}={_brief(item)}"
            for key, item in value.items()
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def _shown(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def summarise(db: Connection, summary: Summary) -> None:
    """Fill in what the warehouse knows."""
    of_study = "join scenarios using (scenario_id) where study = ?"

    def rows(query: str) -> list[tuple[Any, ...]]:
        return db.execute(query, [summary.study]).fetchall()

    summary.days_by_status = dict(
        rows(f"select status, count(*) from daily_kpis {of_study} group by all order by 2 desc")
    )
    summary.failures += [
        f"{day}{f' {parameters}' if parameters != '{}' else ''}: {note}"
        for day, parameters, note in rows(
            f"select day, parameters, note from daily_kpis {of_study} and status = 'failed' "
            f"order by position, day limit {_SHOWN_FAILURES}"
        )
    ]
    order = (
        "position" if summary.scenario_count <= _SHOWN_SCENARIOS else "saving_share desc nulls last, position"
    )
    found = rows(
        "select parameters, currency, export_kwh + local_kwh + flexible_kwh, cost, "
        "baseline_cost, saving_share, "
        "peak_kw, baseline_peak_kw, self_sufficiency, mean_par_cut "
        f"from annual_kpis {of_study} order by {order} limit {_SHOWN_SCENARIOS}"
    )
    if not found:
        return
    columns = [
        (f"cost {found[0][1]}", ",.2f"),
        ("baseline", ",.2f"),
        ("saving", "z.1%"),
        ("peak kW", ",.1f"),
        ("baseline", ",.1f"),
        ("self-suff.", "z.1%"),
    ]
    if not any(row[2] for row in found):  # only then is the load raw demand reshaped, so that PARs compare
        columns.append(("PAR cut", "z.1%"))
    titles, specs = zip(*columns, strict=True)
    summary.headline = [[*(key.rpartition(".")[2] for key in json.loads(found[0][0])), *titles]] + [
        [*map(_brief, json.loads(row[0]).values()), *map(_shown, row[3:], specs)] for row in found
    ]

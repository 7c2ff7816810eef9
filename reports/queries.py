"""Queries that keep their own text, so that a table can show the SQL behind it."""

import re
import textwrap
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from warehouse.connection import Connection

Row = dict[str, Any]
_PARAMETER = re.compile(r"\$([a-z_]+)")


@dataclass(frozen=True)
class Result:
    rows: list[Row]
    sql: str  # with its values written in, ready for `ecgames sql`

    def values(self, name: str) -> list[Any]:
        return [row[name] for row in self.rows]


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str | date):
        return "'" + str(value).replace("'", "''") + "'"
    return str(value)


def _tidy(sql: str) -> str:
    return textwrap.dedent(sql).strip()


@dataclass
class Asker:
    """Asks about one study. `$study` is its name; other values are bound by keyword."""

    db: Connection
    study: str
    _kept: dict[str, str] = field(default_factory=dict)

    def _bound(self, sql: str, values: dict[str, Any]) -> dict[str, Any]:
        return {name: (values | {"study": self.study})[name] for name in _PARAMETER.findall(sql)}

    def keep(self, name: str, sql: str) -> None:
        """Compute a costly query once. Those that read it are shown with it as a `with` clause."""
        self._kept[name] = _tidy(sql)
        self.db.execute(f"create or replace temp table {name} as {sql}", self._bound(sql, {}))

    def ask(self, sql: str, **values: Any) -> Result:
        sql = _tidy(sql)
        cursor = self.db.execute(sql, self._bound(sql, values))
        names = [column[0] for column in cursor.description]
        rows = [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]
        for name, kept in self._kept.items():
            if re.search(rf"\b(from|join) {name}\b", sql):
                sql = f"with {name} as (\n{textwrap.indent(kept, '    ')})\n{sql}"
        bound = self._bound(sql, values)
        return Result(rows, _PARAMETER.sub(lambda found: _literal(bound[found[1]]), sql))

    def arrays(self, sql: str, **values: Any) -> dict[str, Any]:
        return dict(self.db.execute(sql, self._bound(sql, values)).fetchnumpy())

    def columns_of(self, view: str) -> set[str]:
        return set(self.db.sql(f"from {view}").columns)

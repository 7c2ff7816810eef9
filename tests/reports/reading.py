"""Ways to look into a report."""

import json
from collections import defaultdict
from functools import cache

from reports.content import Table, Text, Tiles
from reports.render import gather
from tests.support import CASES, store_study
from warehouse.reading import query


class Read:
    """A report's words and tables, without the time that drawing takes."""

    def __init__(self, warehouse, name=None):
        self.warehouse = warehouse
        name = name or query("select study from scenarios", out=warehouse)["study"][0]
        self.study, self.drafts = gather(warehouse, name)
        self.blocks = [block for draft in self.drafts.values() for block in draft]

    def text(self, section="The answer"):
        return " ".join(f"{one.label} {one.text}" for one in self.drafts[section] if isinstance(one, Text))

    @property
    def tiles(self):
        (found,) = (block for block in self.blocks if isinstance(block, Tiles))
        return {tile.label: tile for tile in found.tiles}

    @property
    def tables(self):
        return [block for block in self.blocks if isinstance(block, Table)]

    def table(self, title):
        """The cells' text by heading, as in `Cost EUR`."""
        found = next(one for one in self.tables if one.title.startswith(title))
        return {
            f"{heading.label} {heading.unit}".strip(): [row[place].text for row in found.rows]
            for place, heading in enumerate(found.headings)
        }

    def figures(self, *sections):
        blocks = [block for section in sections or self.drafts for block in self.drafts[section]]
        return [block() for block in blocks if callable(block)]


@cache
def read_once(warehouse):
    return Read(warehouse)


def varied(kind, out, overrides):
    return Read(store_study(CASES / kind / "study.yaml", out, overrides).warehouse)


def expected(kind):
    """The case's independently computed days, as a list for each scenario."""
    scenarios = defaultdict(list)
    for line in (CASES / kind / "expected.jsonl").read_text().splitlines():
        row = json.loads(line)
        scenarios[json.dumps(row["parameters"])].append(row)
    return list(scenarios.values())


def total(days, name):
    return sum(day["daily_kpis"][name] for day in days)


def shown(value, decimals=2):
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")

import hashlib
import io
import json

import duckdb
import polars as pl
import pytest

import warehouse
from ecgames import InputError
from tests.studies import MARKET, one, write_study
from tests.support import store_study
from warehouse.export import export, write_csv
from warehouse.files import file_stem
from warehouse.reading import reading

NAME = "../'); drop table stored.days; --"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    sweep = {"forecast": [{"model": "perfect"}, {"model": "bias", "demand": 0.25}]}
    store_study(write_study(folder, 8, homes=("=1+1", "o'neil"), name=NAME, game=MARKET, sweep=sweep), folder)
    return folder


def test_every_column_has_a_comment_with_its_unit(out):
    columns = warehouse.query(
        "select comment from duckdb_columns() where schema_name = 'main' and not internal", out=out
    )
    assert columns.height > 200
    assert columns["comment"].fill_null("").str.contains(r"\[.+\]$").all()


def test_a_periods_ratios_are_ratios_of_sums(out):
    first = "scenario_id = (select scenario_id from scenarios where position = 0)"
    rows = warehouse.query_pandas(f"from schedules where {first}", out=out)
    (annual,) = warehouse.query(f"from annual_kpis where {first}", out=out).to_dicts()
    load_kw = (rows.import_kwh - rows.export_kwh).groupby(rows.interval_start).sum().clip(lower=0)
    assert annual["self_sufficiency"] == pytest.approx(1 - rows.import_kwh.sum() / rows.demand_kwh.sum())
    assert annual["par"] == pytest.approx(load_kw.max() / load_kw.mean())
    assert annual["cost"] == pytest.approx(0.2 * rows.import_kwh.sum())
    assert (annual["days"], annual["duration_h"]) == (8, 8 * 24 - 1)


def test_sql_answers_what_forecast_error_costs(out):
    perfect, biased = warehouse.query(
        "select cost from annual_kpis join scenarios using (scenario_id) order by position", out=out
    )["cost"]
    assert one(out, "select sum(extra_cost) from forecast_costs") == pytest.approx(biased - perfect)
    demand_kwh = one(out, "select max(demand_kwh) from annual_kpis")
    assert one(out, "select sum(demand_error_kwh) from forecasts") == pytest.approx(0.25 * demand_kwh)


def test_provenance_holds_hashes_settings_and_versions(out):
    assert (
        one(out, "select sha256 from datasets where dataset = 'sun'")
        == hashlib.sha256((out / "sun.csv").read_bytes()).hexdigest()
    )
    assert json.loads(one(out, "select versions from runs"))["duckdb"] == duckdb.__version__
    assert (
        one(out, "select any_value(config->>'members'->>0->>'battery'->>'initial_soc') from scenarios")
        == "0.5"
    )


def test_users_text_stays_text(out, tmp_path):
    assert one(out, "select count(*) from scenarios where study = ?", NAME) == 2
    assert "/" not in file_stem(NAME)
    assert file_stem("a/b") != file_stem("a:b")
    text, query = (
        io.StringIO(),
        "select distinct member, -1.5 as change, null as nothing from member_days order by 1",
    )
    with reading(out) as db:
        write_csv(db.sql(query), text)
        export(db.sql(query), tmp_path / "bills.parquet")
    assert text.getvalue() == "member,change,nothing\n'=1+1,-1.5,\no'neil,-1.5,\n"
    assert pl.read_parquet(tmp_path / "bills.parquet")["member"].to_list() == ["=1+1", "o'neil"]


@pytest.mark.parametrize(
    ("query", "words"), [("delete from stored.days", "read-only"), ("from daily", "show tables")]
)
def test_a_query_cannot_write_and_its_errors_are_plain(out, query, words):
    with pytest.raises(InputError, match=words):
        warehouse.query(query, out=out)

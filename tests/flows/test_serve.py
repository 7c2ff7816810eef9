import signal
import urllib.request
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests import studies
from tests.processes import (
    ECGAMES,
    addresses_listened_on,
    ask_prefect,
    children,
    free_port,
    is_gone,
    started,
    wait_until,
)


@pytest.mark.xdist_group("private")
def test_a_scheduled_night_really_fires(tmp_path, monkeypatch):
    today = datetime.now(ZoneInfo(studies.ZONE)).date()
    monkeypatch.setattr(studies, "FIRST_DAY", today - timedelta(days=4))
    studies.write_study(tmp_path, 4, forecast={"model": "persistence"})
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows/__init__.py").write_text("raise SystemExit('the user has a flows/ of their own')")
    port, every_10_s = free_port(), "* * * * * */10"
    url = f"http://127.0.0.1:{port}"
    with started(
        ECGAMES, "serve", "study.yaml", "--cron", every_10_s, "--port", port, "--no-report", cwd=tmp_path
    ) as serve:
        assert url in serve.stdout.readline()
        completed = {"state": {"type": {"any_": ["COMPLETED"]}}, "deployment_id": {"is_null_": False}}
        wait_until(lambda: list(tmp_path.glob("results/plans/*.csv")), serve)
        (flow_run, *_) = wait_until(
            lambda: ask_prefect(f"{url}/api", "flow_runs/filter", flow_runs=completed), serve
        )
        (deployment,) = ask_prefect(f"{url}/api", "deployments/filter")
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
            assert b"<html" in page.read()
        assert addresses_listened_on(serve) == {"127.0.0.1"}
        family = children(serve)
        serve.send_signal(signal.SIGINT)
        said = serve.communicate()[0]
        wait_until(lambda: all(map(is_gone, family)))
    assert "Traceback" not in said
    assert flow_run["auto_scheduled"]
    assert deployment["schedules"][0]["schedule"]["timezone"] == studies.ZONE
    assert studies.one(tmp_path / "results", "select count(*) from daily_kpis") == 3
    assert studies.one(tmp_path / "results", "select min(day) from plans") > today

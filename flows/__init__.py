"""Each `ecgames` command as a function. Public: the names below, and the flows in `flows.pipeline`."""

import tasks  # noqa: F401  (switches Prefect's telemetry off)
from flows.api import check, init, inspect, nightly, prune, report, run, serve, sql, status, verify

__all__ = [
    "check",
    "init",
    "inspect",
    "nightly",
    "prune",
    "report",
    "run",
    "serve",
    "sql",
    "status",
    "verify",
]

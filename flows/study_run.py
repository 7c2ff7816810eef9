"""One run of a study, step by step. `flows.pipeline` makes Prefect tasks of the steps."""

import uuid
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from ecgames.errors import InputError
from ecgames.study.sweep import load_sweep
from flows.locations import cache_dir, find_study
from flows.request import Listener, Request
from flows.summary import Summary, summarise
from tasks.catalogue import Catalogue, make_catalogue
from tasks.store import Ledger, Shelf
from warehouse import records
from warehouse.files import file_stem, write_whole

if TYPE_CHECKING:
    from tasks.backlog import Backlog
    from tasks.prepare import Prepared
    from tasks.reuse import Worklist
    from tasks.schedule import Solved

_SHOWN_FINDINGS = 3  # of each kind
_QUICK_DAY_S = 1.0


def load_catalogue(request: Request) -> Catalogue:
    path, base_dir = find_study(request.study, request.folder)
    sweep = load_sweep(path, request.overrides)
    return make_catalogue(sweep, base_dir, cache_dir(), typed_in=request.folder)


def finding_lines(prepared: "Prepared") -> list[str]:
    """A few findings of each kind; the rest are counted."""
    by_kind: dict[tuple[str | None, str], list[str]] = {}
    for dataset, finding in prepared.findings:
        label = "Warning" if finding.severity == "warning" else "Note"
        by_kind.setdefault((dataset, finding.kind), []).append(
            f"{label}{f' on {dataset}' if dataset else ''}: {finding.message}"
        )
    lines = []
    for (dataset, kind), found in by_kind.items():
        found = list(dict.fromkeys(found))
        shown = len(found) if dataset is None or len(found) <= _SHOWN_FINDINGS else 1
        lines += found[:shown]
        if len(found) > shown:
            lines[-1] += f" (and {len(found) - shown} more of the kind {kind}: see the view data_quality)"
    return lines


class StudyRun:
    """Each step is done once, when it is first needed. Heavy imports wait until then too."""

    def __init__(self, request: Request, listener: Listener) -> None:
        self.request, self.listener = request, listener
        self.id = uuid.uuid4().hex[:16]
        self.flow_run_id: str | None = None
        self._days_done = 0
        self.catalogue = load_catalogue(request)
        self.name = self.catalogue.study.name
        if request.out.exists() and not request.out.is_dir() and request.out.suffix != ".duckdb":
            raise InputError(f"--out {request.out}: this is a file; give a folder")
        self.shelf = Shelf(request.out, self.name, request.wait_s, listener.tell)
        self.summary = Summary(self.name, self.shelf.path, len(self.catalogue.entries))

    @cached_property
    def record(self) -> records.StudyRecord:
        if not self.shelf.path.exists():
            return records.StudyRecord()
        with self.shelf.reading() as db:
            return records.study_record(db, self.name)

    @property
    def is_up_to_date(self) -> bool:
        return not self.request.nightly and self.record.complete_key == self.catalogue.key

    @cached_property
    def day(self) -> date:
        """The day that a nightly run plans."""
        today = datetime.now(ZoneInfo(self.catalogue.study.timezone)).date()
        return self.request.day or today + timedelta(days=1)

    @cached_property
    def prepared(self) -> "Prepared":
        self.listener.progress("Reading the data")
        from tasks.night import refuse_foresight
        from tasks.periods import Night
        from tasks.prepare import prepare

        night = None
        if self.request.nightly:
            refuse_foresight(self.catalogue)
            night = Night(self.day, self.record.stored_days)
        prepared = prepare(self.catalogue, self.record.calibrated_on, night)
        for line in finding_lines(prepared):
            self.listener.tell(line)
        return prepared

    @cached_property
    def work(self) -> "Worklist":
        from tasks.provenance import reasons
        from tasks.reuse import find_work

        prepared = self.prepared
        self.shelf.recover()
        work = find_work(prepared, self.shelf.reading if self.shelf.path.exists() else None)
        self.summary.days_solved, self.summary.days_reused = work.days_to_solve, work.days_reused
        if work.missing and list(work.reasons) != ["first run"]:
            self.listener.tell(f"To solve: {'; '.join(reasons(work))}.")
        if work.supersedes and self.record.file != self.catalogue.file:
            self.listener.tell(
                f"Warning: this replaces the results of {self.record.file}, which is also named {self.name}. "
                "To keep both, give one another `name`, and run both again."
            )
        if work.days_lost:
            self.listener.tell(
                f"Note: {work.days_lost:,} stored days are no longer part of the study, and leave the views. "
                "They come back if you undo the change before `ecgames prune`."
            )
        return work

    @cached_property
    def backlog(self) -> "Backlog":
        from tasks.backlog import Backlog

        return Backlog(self.prepared, self.work.missing, self.request.worker_count)

    @cached_property
    def ledger(self) -> Ledger:
        from tasks.provenance import describe, run_record

        command = "nightly" if self.request.nightly else "run"
        record = run_record(
            self.prepared, self.work, run_id=self.id, command=command, flow_run_id=self.flow_run_id
        )
        return Ledger(
            self.shelf, record, describe(self.prepared, self.id), self.work.reused, self.work.supersedes
        )

    def keep(self, solved: "Solved") -> None:
        from tasks.boundary import check_results
        from tasks.parcels import unpack
        from warehouse.writer import Span

        check_results(unpack(solved.parcel) or {})
        entries = self.catalogue.entries
        spans = [
            Span(entries[one.position].scenario_id, one.batch_id, one.first_day, one.last_day)
            for one in solved.batches
        ]
        self.ledger.keep(solved.parcel, spans)
        solved.parcel = b""  # Prefect holds on to a task's result until the flow ends
        self._days_done += sum(span.day_count for span in spans)
        self.listener.progress("Solving", self._days_done, self.work.days_to_solve)

    def finish(self) -> None:
        self.listener.progress("Storing")
        self.ledger.finish(None if self.request.nightly else self.catalogue.key)

    def compile(self) -> None:
        """Solve one day and drop it, so that the hot loops are compiled once and not by every worker."""
        from tasks.schedule import Job, solve

        if self.work.missing and not self.request.dask:
            piece, work_s = self.backlog.first_day()
            if work_s < _QUICK_DAY_S:
                self.listener.progress("Preparing the solver")
                solve(Job(self.id, self.catalogue.sweep, [piece]), self.prepared.stages)

    def plan_next_day(self) -> None:
        import pyarrow as pa

        from ecgames.simulation import Unplayed
        from tasks.night import controller_csv, plan_day, plan_table
        from warehouse.writer import replace_plans

        self.listener.progress(f"Planning {self.day}")
        tables = []
        for entry in self.catalogue.entries:
            with self.shelf.reading() as db:
                known = records.state_before(db, entry.scenario_id, self.day)
            setting = self.prepared.setting(entry.position)
            result = plan_day(setting, self.day, known)
            settled_until = min(setting.period.last_day, self.day - timedelta(days=1))
            if isinstance(result, Unplayed):
                self.summary.failures.append(f"{self.day} {entry.parameters} has no plan: {result.note}")
            else:
                tables.append(
                    plan_table(
                        setting,
                        result,
                        scenario_id=entry.scenario_id,
                        run_id=self.id,
                        readings_until=settled_until,
                    )
                )
        plans = pa.concat_tables(tables, promote_options="default") if tables else pa.table({})
        path = self.shelf.path.parent / "plans" / f"{file_stem(self.name)}_{self.day}.csv"
        if tables:
            write_whole(path, controller_csv(plans, self.catalogue.study.timezone))
            self.summary.files.append(path)
        else:
            path.unlink(missing_ok=True)
        with self.shelf.writing() as db:
            replace_plans(db, self.name, self.day, plans)

    def render(self, keep_current: bool = False) -> None:
        folder = self.shelf.path.parent / "reports"
        files = [folder / f"{file_stem(self.name)}{suffix}" for suffix in (".html", ".pdf")]
        finished_at = self.record.finished_at
        if not (keep_current and finished_at and all(_is_newer(file, finished_at) for file in files)):
            self.listener.progress("Rendering the reports")
            from reports.render import render_study

            files = render_study(self.shelf.path, self.name)
        self.summary.files += files

    def summarise(self) -> Summary:
        with self.shelf.reading() as db:
            summarise(db, self.summary)
        return self.summary


def _is_newer(file: Path, moment: datetime) -> bool:
    with suppress(OSError):
        return file.stat().st_mtime >= moment.timestamp()
    return False

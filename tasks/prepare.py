"""From a study file to scenarios that are ready to solve, or to everything that is wrong with it."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from ecgames import survey
from ecgames.errors import InputError
from ecgames.inputs import Inputs
from ecgames.readings import Readings
from ecgames.roster import make_roster
from ecgames.setting import Setting
from ecgames.study.forecast import FROM_HISTORY
from ecgames.study.model import MAX_DAYS, Period, Study
from ecgames.study.sweep import digest
from ecgames.timeline import Timeline
from tasks.catalogue import Catalogue, Source
from tasks.ingest.dataset import align_dataset, read_dataset
from tasks.ingest.findings import Finding
from tasks.stage import Stage

Span = tuple[date, date]
_CHECKED_SCENARIOS = 256  # a larger sweep is checked along each of its axes
_YEAR_WITHOUT_DATES = 2023  # begins on a Sunday, as OpenEI's year does


@dataclass(frozen=True)
class Night:
    """Limits a run to what is known on the night before `day`."""

    day: date
    settled_until: date | None  # what is stored already stays


@dataclass
class Prepared:
    catalogue: Catalogue
    stages: dict[str, Stage] = field(default_factory=dict)  # by Source.key
    findings: list[tuple[str | None, Finding]] = field(default_factory=list)  # with their dataset
    formats: dict[Path, str] = field(default_factory=dict)
    calibrated_on: Span | None = None  # to be kept for later runs

    def setting(self, position: int) -> Setting:
        stage = self.stages[self.catalogue.entries[position].source]
        return stage.setting(self.catalogue.sweep[position].study)

    def period(self, position: int) -> Timeline:
        return self.stages[self.catalogue.entries[position].source].period

    @property
    def day_count(self) -> int:
        return sum(self.period(entry.position).day_count for entry in self.catalogue.entries)


def prepare(catalogue: Catalogue, calibrated_on: Span | None = None, night: Night | None = None) -> Prepared:
    """`calibrated_on` is the span that the study's first run took its design constants from."""
    prepared = Prepared(catalogue)
    period_is_swept = any(key.startswith("period") for key in catalogue.sweep.axes)
    calibrated_on = None if period_is_swept else calibrated_on
    for source in catalogue.sources.values():
        prepared.stages[source.key] = _stage(prepared, source, calibrated_on, night)
    problems: list[str] = []
    studies = []
    positions = {*catalogue.sweep.sample(_CHECKED_SCENARIOS)}
    for position in sorted(
        positions.union(*(source.examples.values() for source in catalogue.sources.values()))
    ):
        setting = prepared.setting(position)
        studies.append(setting.study)
        try:
            problems += survey.refusals(setting) if setting.period.day_count else []
            prepared.findings += [
                (None, Finding(kind, "info", text)) for kind, text in survey.notices(setting)
            ]
            if not problems and setting.constants and setting.study.calibration == Period():
                prepared.calibrated_on = (setting.calibration.first_day, setting.calibration.last_day)
        except InputError as error:
            problems += error.problems
    if problems:
        raise catalogue.refusal(problems)
    prepared.findings += [(None, Finding("unused", "info", text)) for text in survey.unused_settings(studies)]
    prepared.findings = list(dict.fromkeys(prepared.findings))
    return prepared


def _stage(prepared: Prepared, source: Source, calibrated_on: Span | None, night: Night | None) -> Stage:
    catalogue, study = prepared.catalogue, source.study
    read = {}
    problems: list[str] = []
    for name, roles in source.roles.items():
        try:
            read[name] = read_dataset(
                name,
                study.data[name],
                source.files[name],
                timezone=study.timezone,
                used_as=roles,
                cache_dir=catalogue.cache_dir,
            )
            prepared.formats |= read[name].formats
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    examples = [catalogue.sweep[position].study for position in source.examples.values()]
    until = max(night.day, (night.settled_until or date.min) + timedelta(days=1)) if night else None

    def align(name: str, span: Span | None) -> None:
        inputs[name], found[name] = align_dataset(
            read[name],
            study.data[name],
            timezone=study.timezone,
            step_minutes=study.step_minutes,
            period=span,
            until=None if name in source.known_ahead else until,
        )

    inputs: Inputs = {}
    found: dict[str, list[Finding]] = {}
    typical = [name for name in read if read[name].typical_year]
    year = next(filter(None, (read[name].own_year for name in typical)), _YEAR_WITHOUT_DATES)
    for name in read:
        align(name, (date(year, 1, 1), date(year, 1, 1)) if name in typical else None)
    try:
        first, last = _period(study, examples, Readings(dict(inputs)), year, until)
    except InputError as error:
        raise catalogue.refusal(error.problems) from None
    calibration = _calibration(study, (first, last), calibrated_on, until)
    for name in typical:
        align(name, (min(first, calibration[0]), max(last, calibration[1], until or last)))
    prepared.findings += [(name, finding) for name in found for finding in found[name]]
    period, span = (
        Timeline.between(study.timezone, study.step_minutes, *one) for one in ((first, last), calibration)
    )
    return Stage(digest(source.key, first, last, calibration, until), inputs, period, span)


def _period(study: Study, examples: list[Study], readings: Readings, year: int, until: date | None) -> Span:
    """What the study says; else the days that all its dated series cover; else one year."""
    start, end = study.period.start, None if until else study.period.end
    spans: dict[str, Span] = {}
    if not (start and end):
        for example in examples:
            spans |= survey.covered_days(example, readings, make_roster(example, readings, None))
    if spans:
        late, early = max(spans, key=lambda name: spans[name][0]), min(spans, key=lambda name: spans[name][1])
        if not start and spans[late][0] > spans[early][1]:
            raise InputError(
                f"period: {early} ends on {spans[early][1]}, before {late} begins on {spans[late][0]}; "
                "set `typical_year: true` on one of them, or pick series that overlap"
            )
        needs_history = any(
            one.forecast.of(quantity).model in FROM_HISTORY
            for one in examples
            for quantity in ("demand", "pv")
        )
        start = start or min(spans[late][0] + timedelta(days=needs_history), until or spans[early][1])
        end = end or spans[early][1]
    start = start or date(end.year if end else until.year if until else year, 1, 1)
    if until:
        if until < start:
            raise InputError(f"period: starts on {start}, after the day to plan; choose a later --date")
        return start, max(min(end or until, until - timedelta(days=1)), start - timedelta(days=1))
    end = end or date(start.year, 12, 31)
    if not 0 <= (end - start).days < MAX_DAYS:
        raise InputError(f"period: with the data it runs from {start} to {end}; give both start and end")
    return start, end


def _calibration(study: Study, period: Span, calibrated_on: Span | None, until: date | None) -> Span:
    """The first run's span stays for as long as the period touches it."""
    first, last = period
    if (
        calibrated_on
        and calibrated_on[0] <= max(first, last)
        and first <= calibrated_on[1] + timedelta(days=1)
    ):
        first, last = calibrated_on
    elif until:  # the period has barely begun
        first = last - timedelta(days=364)
    start, end = study.calibration.start or first, study.calibration.end or last
    if not 0 <= (end - start).days < MAX_DAYS:
        raise InputError(f"calibration: runs from {start} to {end}; give both start and end")
    return start, end

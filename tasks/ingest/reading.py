"""One file, read into traces."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgames.arrays import Floats, Ints
from ecgames.study.data import Unit, parse_unit
from tasks.ingest import clock, grid
from tasks.ingest.combine import combine
from tasks.ingest.files import stem_of
from tasks.ingest.findings import Finding, Notes, counted, quoted, some_of
from tasks.ingest.formats import describe_table
from tasks.ingest.gaps import INTERPOLATE_S
from tasks.ingest.layout import KWH, Channel, Layout, Request
from tasks.ingest.rows import TOTAL, Key, Parsed, Rows, parse_rows
from tasks.ingest.stamps import DAY_S
from tasks.ingest.table import Table, cell, open_table
from tasks.ingest.trace import Trace
from tasks.ingest.words import names_running_total, quantity_of
from tasks.ingest.zones import day_of, offset_zone


@dataclass(frozen=True)
class FileReadings:
    format: str
    traces: list[Trace]
    findings: list[Finding]


@dataclass(frozen=True)
class _Group:
    """The rows of one id, placed in time."""

    placed: clock.Placed
    lines: Ints
    stated_s: Floats | None
    step_s: int
    marks_end: bool
    zone: str
    utc_stamps: bool


def read_file(path: Path, request: Request, *, strict: bool = True) -> FileReadings:
    notes = Notes(path, strict)
    table = open_table(notes, request.source.sheet)
    format_name, layout = describe_table(table, request, notes)
    parsed = parse_rows(table, layout, request.source, notes)
    traces = combine(
        list(_Reader(table, layout, request, parsed, notes).traces()), layout.blank_pv_is_zero, notes
    )
    if not traces:
        raise notes.refusal("holds no readings; its columns of values are empty")
    return FileReadings(format_name, traces, notes.findings)


@dataclass
class _Reader:
    table: Table
    layout: Layout
    request: Request
    parsed: Parsed
    notes: Notes
    step_s: int | None = None

    def traces(self) -> Iterator[Trace]:
        groups, filled = self.parsed.groups, set()
        # The longest goes first, and lends its step to any series too short to show one.
        for key in sorted(groups, key=lambda key: -sum(int(piece["size"]) for piece in groups[key].pieces)):
            rows = groups.pop(key)
            if re.match(TOTAL + "$", key[0]) and (groups or filled):
                self.notes.add("skipped_rows", "info", f"passed over the rows of {quoted(key[0])}")
                continue
            if key[1] and quantity_of(key[1]) is None:
                self.notes.add("skipped_rows", "warning", f"passed over the rows of {quoted(key[1])}")
                continue
            channels = self._unfold(rows)
            group = self._group(rows, key)
            for channel in channels:
                values = rows.take(cell(channel.column))
                if values is not None and (trace := self._trace(group, key, channel, values.astype(float))):
                    filled.add(channel.column)
                    yield trace
        empty = [each.name for each in self.layout.channels if each.name and each.column not in filled]
        if empty:
            self.notes.add("empty_column", "warning", f"there are no readings for {some_of(empty)}")

    def _unfold(self, rows: Rows) -> list[Channel]:
        """Turns a row per day into a row per interval."""
        channels = list(self.layout.channels)
        if channels[0].second is None:
            return channels
        lines, days_s = rows.take("line"), rows.take("wall_s")
        assert lines is not None and days_s is not None
        columns = [rows.take(cell(channel.column)) for channel in channels]
        values = np.column_stack([np.full(len(lines), np.nan) if each is None else each for each in columns])
        wall_s = (days_s[:, None] + np.array([channel.second for channel in channels])).ravel()
        piece = {"line": np.repeat(lines, len(channels)), "wall_s": wall_s, "size": np.array(len(wall_s))}
        rows.pieces = [piece | {cell(channels[0].column): values.ravel()}]
        return channels[:1]

    def _group(self, rows: Rows, key: Key) -> _Group:
        layout, source, notes = self.layout, self.request.source, self.notes
        lines, wall_s = rows.take("line"), rows.take("wall_s")
        assert lines is not None and wall_s is not None
        offset_s, stated_s = rows.take("offset_s"), rows.take("length_s")
        if layout.stamps == "within" and layout.step_s:
            wall_s = wall_s - wall_s % layout.step_s
        wall_s, marks_last = clock.snapped(wall_s, notes)
        step_s = self._step_s(wall_s, stated_s)
        marks_end = self._marks_end(wall_s, step_s, marks_last, stated_s is not None, offset_s)
        zone = "UTC" if layout.yearless else source.timezone or layout.zone
        if layout.yearless and not layout.count_time:
            wall_s = clock.in_stand_in_year(wall_s, marks_end)
        if offset_s is not None and not np.isnan(offset_s).any():
            zone = offset_zone(int(offset_s.min()))
        elif zone is None and self.request.timezone:
            zone = self.request.timezone
            notes.add(
                "assumed_zone", "info", f"stamps have no zone, and are read in {zone}; else set `timezone`"
            )
        elif zone is None:
            zone = clock.stand_in_zone(wall_s, step_s, marks_end)
            like = "" if zone == "UTC" else f" (their clock changes are like those of {zone})"
            message = f"stamps have no zone{like}; give it with --timezone, or with `timezone` in a study"
            notes.add("unknown_zone", "warning", message)
        placed = clock.place(wall_s, offset_s, zone, step_s, marks_end)
        self._note_clock_repairs(placed, wall_s, zone, rows, key[0] or None)
        local_zone = "UTC" if layout.yearless else self.request.timezone or layout.site_zone or zone
        return _Group(placed, lines, stated_s, step_s, marks_end, local_zone, zone in ("UTC", "UTC+00:00"))

    def _step_s(self, wall_s: Ints, stated_s: Floats | None) -> int:
        step_s = clock.usual_step_s(wall_s)
        if self.step_s and (step_s is None or (len(wall_s) < 6 and step_s > self.step_s)):
            return self.step_s
        if stated_s is not None and (step_s is None or step_s > DAY_S):
            step_s = int(np.nanmin(stated_s))
        step_s = self.layout.step_s or step_s
        if step_s is None:
            raise self.notes.refusal("has only one stamp, so the length of an interval is unknown")
        if step_s > DAY_S:
            raise self.notes.refusal(
                f"has a reading only every {step_s / DAY_S:.0f} days; export hourly or finer readings"
            )
        self.step_s = self.step_s or step_s
        return step_s

    def _marks_end(
        self, wall_s: Ints, step_s: int, marks_last: bool, ranged: bool, offset_s: Floats | None
    ) -> bool:
        layout, source = self.layout, self.request.source
        if ranged or source.stamps or layout.stamps:
            return not ranged and (source.stamps or layout.stamps) == "end"
        if marks_last or self.parsed.has_hour_24:
            self.notes.add(
                "assumed_stamps", "info", "stamps run to the day's end, and are read as `stamps: end`"
            )
            return True
        in_utc = offset_s is not None and not offset_s.any()
        from_one = step_s < DAY_S and wall_s.min() % DAY_S == step_s and wall_s.max() % DAY_S == 0
        if from_one and not in_utc and len(self.parsed.groups) + 1 == self._group_count:
            self.notes.doubt(
                "ambiguous_stamps",
                "stamps begin one step after midnight and stop at midnight, as if they marked each interval's "
                "end; set `stamps: end` or `stamps: start`",
            )
        return False

    def __post_init__(self) -> None:
        self._group_count = len(self.parsed.groups)

    def _note_clock_repairs(
        self, placed: clock.Placed, wall_s: Ints, zone: str, rows: Rows, name: str | None
    ) -> None:
        fixed = "; if the stamps know no clock change, set `timezone` to an offset like UTC+01:00"
        skipped = placed.skipped[rows.filled(placed.skipped)]
        repairs = (
            (placed.told_apart, False, "in the hour that the clock repeats, told apart by the order of rows"),
            (placed.rows[placed.copied], True, f"used twice, for the hour that the clock repeats{fixed}"),
            (skipped, True, f"left out, in the hour that the clock of {zone} skips{fixed}"),
        )
        for where, alters, text in repairs:
            if len(where):
                first, last = day_of(wall_s[where].min()), day_of(wall_s[where].max())
                message = f"{name + ': ' if name else ''}{counted(len(where), 'row')} ({first}) {text}"
                self.notes.findings.append(
                    Finding(
                        "clock_repair",
                        "warning" if alters else "info",
                        message,
                        self.notes.path.name,
                        name,
                        len(where),
                        first,
                        last,
                    )
                )

    def _trace(self, group: _Group, key: Key, channel: Channel, raw: Floats) -> Trace | None:
        layout, source, notes, placed = self.layout, self.request.source, self.notes, group.placed
        column = self.table.names[channel.column]
        points = grid.Points(placed.marks_s, raw[placed.rows], placed.rows, group.lines, column)
        known = ~np.isnan(points.values)
        if not known.any():
            return None
        quantity = quantity_of(key[1]) if key[1] else channel.quantity
        unit = self._stated_unit(channel, key[2], quantity == "price")
        is_price = unit.kind == "price" if unit else quantity == "price" or self.request.only_prices
        cumulative = source.cumulative and not is_price
        if source.cumulative is None and layout.may_be_cumulative and not is_price:
            can_be = unit is None or unit.kind == "energy"
            cumulative = can_be and grid.is_running_total(
                points.only(known), names_running_total(column), notes
            )
        points, repeats = grid.without_repeats(
            points.only(known & ~placed.copied if cumulative else known), notes
        )
        marks_end = group.marks_end and not cumulative
        lengths_s = grid.lengths_s(
            points, group.step_s, None if cumulative else group.stated_s, marks_end, notes
        )
        unit = unit or self._unstated_unit(column, is_price, bool(cumulative), lengths_s, points.values)
        factor = unit.factor * (lengths_s / 3600 if unit.kind == "power" and not cumulative else 1.0)
        starts_s = points.marks_s - lengths_s if marks_end else points.marks_s
        step_s, values = grid.on_grid(
            replace(points, values=points.values * factor),
            starts_s,
            lengths_s,
            not (is_price or cumulative),
            notes,
        )
        weights = np.full(len(raw), np.median(factor))
        weights[points.rows] = factor
        trace = Trace(
            name=" ".join(filter(None, (key[0], channel.name))) or stem_of(notes.path),
            quantity="price" if is_price else quantity,
            first_s=int(starts_s[0]),
            step_s=step_s,
            values=values,
            file=notes.path.name,
            zone=group.zone,
            total=float(np.nansum(raw * weights)),
            count=int((~np.isnan(raw)).sum()),
            circuit=channel.circuit,
            capacity_kwp=source.capacity_kwp or layout.capacity_kwp,
            yearless=layout.yearless,
            utc_stamps=group.utc_stamps,
            wind=layout.wind,
            named_by_id=bool(key[0]),
        )
        if cumulative:
            return self._from_running_total(trace, points, group).trimmed()
        if not channel.circuit:
            self._note_repeats(trace, repeats, group.step_s if marks_end else 0)
            self._note_steps(trace, lengths_s)
        return trace.trimmed()

    def _from_running_total(self, trace: Trace, points: grid.Points, group: _Group) -> Trace:
        totals = np.full(len(trace.values), np.nan)
        at = (points.marks_s - trace.first_s) // trace.step_s
        totals[at] = trace.values[at]
        bridge_s = max(
            group.step_s, 0 if self.request.source.gaps == "fail" else INTERPOLATE_S + group.step_s
        )
        energy, total, bridged, resets = grid.differences(totals, trace.step_s, bridge_s)
        # Beside a start and an end, a meter's count is that at the end.
        first_s = trace.first_s + (group.step_s if group.stated_s is not None else 0)
        trace = replace(trace, first_s=first_s, values=energy, total=total, count=max(trace.count - 1, 0))
        found = self.notes.findings
        if self.request.source.cumulative is None:
            text = "read as a meter's running total, since it does not fall; else set `cumulative: false`"
            found.append(trace.finding("cumulative", "info", text))
        if len(bridged):
            text = f"{counted(len(bridged), 'interval')} between two meter readings share their difference"
            found.append(trace.finding("interpolated", "info", text, bridged))
        if len(resets):
            text = f"the running total falls {trace.dates(resets[0], resets[-1])}, which is read as a gap"
            found.append(trace.finding("meter_reset", "warning", text, resets))
        return trace

    def _note_repeats(self, trace: Trace, repeats: grid.Repeats, lead_s: int) -> None:
        for times_s, text in (
            (repeats.same_s, "given again with the same value, and used once"),
            (repeats.differing_s, f"given again with another value, and read as a gap ({repeats.example})"),
        ):
            if len(times_s):
                where = (times_s - lead_s - trace.first_s) // trace.step_s
                text = f"{counted(len(where), 'stamp')} {trace.dates(where[0], where[-1])} {text}"
                self.notes.findings.append(trace.finding("duplicate", "warning", text, where))

    def _note_steps(self, trace: Trace, lengths_s: Ints) -> None:
        shortest, longest = lengths_s.min() / 60, lengths_s.max() / 60
        if shortest != longest and np.median(lengths_s) < 7200:
            text = f"some readings last {shortest:g} minutes and others {longest:g}"
            self.notes.findings.append(trace.finding("mixed_steps", "warning", text))

    def _stated_unit(self, channel: Channel, row_unit: str, named_price: bool) -> Unit | None:
        """The study's unit, or else the file's. A study's `kWh` for prices means per kWh."""
        column, given_text = self.table.names[channel.column], self.request.source.unit
        texts = {row_unit} - {""} or self.parsed.typed_units[channel.column]
        units = {parse_unit(text) for text in texts}
        if len(units) > 1 or None in units:
            raise self.notes.refusal(
                f"the column {quoted(column)} has values in {some_of(sorted(texts))}; give them all one unit "
                "of energy, power or price"
            )
        own, given = units.pop() if units else channel.unit, parse_unit(given_text or "")
        if given is None:
            return own
        is_price = own.kind == "price" if own else named_price or self.request.only_prices
        if is_price and given.kind == "energy" and own is None and self.request.only_prices:
            return Unit("price", 1 / given.factor)
        if (given.kind == "price") != is_price and (own or named_price or channel.quantity):
            return own
        if own and own != given:
            message = (
                f"the column {quoted(column)} is read in {given_text} as asked, but the file says otherwise"
            )
            self.notes.add("unit_override", "warning", message)
        return given

    def _unstated_unit(
        self, column: str, is_price: bool, cumulative: bool, lengths_s: Ints, values: Floats
    ) -> Unit:
        remedy = "in the header, as `unit` in a study, or with --unit"
        if is_price:
            self.notes.doubt(
                "unknown_unit", f"prices in {quoted(column)} have no unit; give one like EUR/MWh {remedy}"
            )
            return Unit("price", 1.0)
        sizes = np.abs(np.diff(values) if cumulative else values)
        could_be_wh = np.nanmean(sizes) > 30 if np.isfinite(sizes).any() else False
        if could_be_wh or not (cumulative or (lengths_s == 3600).all()):
            self.notes.doubt("unknown_unit", f"values have no unit; give kWh, kW, Wh or W {remedy}")
        else:
            self.notes.add(
                "assumed_unit", "warning", f"values have no unit, and are read as kWh; give it {remedy}"
            )
        return KWH

"""The `data` section: where readings come from, and how to read them."""

from typing import Literal

from pydantic import Field

from ecgames.section import Number, Section


class DataSource(Section):
    """One dataset."""

    path: str = Field(description="A file or a glob, relative to the study file.")
    typical_year: bool = Field(False, description="Lay the file's year over the period.")
    format: str | None = None
    unit: str | None = None
    timezone: str | None = None
    stamps: Literal["start", "end"] | None = None
    capacity_kwp: Number | None = Field(None, gt=0)
    gaps: Literal["repair", "skip", "drop", "fail"] = "repair"

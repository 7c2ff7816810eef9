"""The readings and days on which scenarios are set up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ecgames.inputs import Inputs
from ecgames.readings import Readings
from ecgames.setting import Setting
from ecgames.study.model import Study
from ecgames.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Stage:
    """Most studies have one. A sweep over data, zone, step or period has several."""

    key: str
    inputs: Inputs
    period: Timeline
    calibration: Timeline

    @cached_property
    def readings(self) -> Readings:
        return Readings(self.inputs)

    def setting(self, study: Study) -> Setting:
        return Setting(study, self.readings, self.period, self.calibration)

    def __reduce__(self) -> tuple[Any, ...]:
        """Travels to workers without what `readings` remembers."""
        return Stage, (self.key, self.inputs, self.period, self.calibration)

"""Who the members are and what they own, as arrays with one entry per member."""

from dataclasses import dataclass, fields

import numpy as np

from ecgames.arrays import Bools, Floats, Ints
from ecgames.timeline import Window

SHARED_NAME = "community"


@dataclass(frozen=True, eq=False)
class Batteries:
    """The one description of a battery.

    Without a battery, capacity and powers are 0 and efficiencies 1. A power without a limit is infinite.
    `taper_kwh` equals the capacity where charging does not taper.
    """

    capacity_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats
    initial_kwh: Floats
    min_kwh: Floats
    max_kwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    inverter_efficiency: Floats
    self_discharge_per_h: Floats
    taper_kwh: Floats

    @property
    def present(self) -> Bools:
        return self.capacity_kwh > 0

    def retention(self, duration_h: Floats) -> Floats:
        """(battery, interval): the share of the state that self-discharge leaves."""
        return (1 - self.self_discharge_per_h[:, None]) ** duration_h

    def only(self, kept: Bools) -> "Batteries":
        """The same members, of whom only `kept` still have their battery."""
        return Batteries(
            **{
                field.name: np.where(kept, getattr(self, field.name), float("efficiency" in field.name))
                for field in fields(self)
            }
        )


@dataclass(frozen=True, eq=False)
class Appliances:
    """Every member's flexible appliances, ordered by owner. Their daily needs are in `Days`."""

    names: tuple[str, ...]
    owner: Ints
    max_kw: Floats
    windows: tuple[Window, ...]


@dataclass(frozen=True, eq=False)
class Community:
    """The members, and what they own together.

    Results have one row per member and, where the game uses shared assets, a last row for those.
    """

    names: tuple[str, ...]
    group: Ints  # position of the member's group in the study file
    pv_scale: Floats  # multiplies the member's PV series; 0 without PV
    batteries: Batteries
    appliances: Appliances
    connection_kw: Floats  # infinite without a limit
    shared_battery: Batteries  # one entry
    has_shared_row: bool
    seed: int
    shared_pv_kwp: float = 0.0  # NaN if the size of the plant behind the series is unknown

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def row_names(self) -> tuple[str, ...]:
        return (*self.names, SHARED_NAME) if self.has_shared_row else self.names

    def per_row(self, quantity: str) -> Floats:
        """One field of `Batteries` for every row of the results."""
        own: Floats = getattr(self.batteries, quantity)
        return np.append(own, getattr(self.shared_battery, quantity)) if self.has_shared_row else own

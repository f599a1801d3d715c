"""How a listed unit is built: its shells and passes, or the Ft that shows them."""

import math
import re

from flexhen.network.heat_transfer import ft_correction
from flexhen.problem.network import Build
from flexhen.problem.schema import COUNTER_CURRENT, MAX_SHELLS, SHELL_1_2
from flexhen.tables.blocks import ReadNumber
from flexhen.tables.units.rows import Listed

_SAME_FT = 0.025  # a listed Ft is read from a chart, or is for the design's temperatures
_MOST_TRIED = 12  # shells, to match a listed Ft


def read_build(unit: Listed, number: ReadNumber, notes: list[str]) -> None:
    """Set a unit's `build` from its row. An Ft that no shells explain goes into its U."""
    ft = number(unit.block, unit.row, "ft")
    if ft is not None and not 0 < ft <= 1:
        raise unit.fault("ft", f"{ft:g} is not above 0 and at most 1; mend it, or clear the cell")
    unit.build = _by_its_passes(unit, number, ft, notes)
    if ft is None:
        return
    if unit.build:
        own = _ft_of(unit, unit.build)
        if own is not None and abs(own - ft) > _SAME_FT:
            notes.append(
                f"The passes and temperatures of {unit.label} give an Ft of {own:.2f}, which is "
                f"used, and not the {ft:g} that is listed."
            )
        return
    builds = [Build(COUNTER_CURRENT, 1), *(Build(SHELL_1_2, n + 1) for n in range(_MOST_TRIED))]
    errors = {x: abs(own - ft) for x in builds if (own := _ft_of(unit, x)) is not None}
    if errors and min(errors.values()) <= _SAME_FT:
        unit.build = min(errors, key=lambda build: round(errors[build], 2))
        if unit.build.type == SHELL_1_2:
            notes.append(
                f"By its Ft, {unit.label} has {unit.build.shells} of 1-2 shells in series."
            )
    elif ft < 1 and (unit.u or unit.u_clean):
        unit.u, unit.u_clean = (x and x * ft for x in (unit.u, unit.u_clean))
        notes.append(f"No 1-2 shells give {unit.label} its Ft, so its U is taken times {ft:g}.")
    elif ft < 1:
        notes.append(f"No 1-2 shells give {unit.label} its Ft, which is not used; give its U.")


def _by_its_passes(
    unit: Listed, number: ReadNumber, ft: float | None, notes: list[str]
) -> Build | None:
    """Return the build that a row's counts give. None if they leave it open."""

    def count(name: str) -> int | None:
        value = number(unit.block, unit.row, name)
        if value is not None and not (value.is_integer() and 1 <= value <= MAX_SHELLS):
            raise unit.fault(
                name, f"{value:g} is not a whole number from 1 to {MAX_SHELLS}; mend it"
            )
        return None if value is None else int(value)

    shells, on_the_shell = count("shells"), count("shell_passes")
    text = unit.block.text(unit.row, "tube_passes")
    if both := re.fullmatch(r"([1-9]\d?) ?[-–/:x] ?([1-9]\d?)", text):  # as 1-2 or 2-4
        on_the_shell, in_the_tubes = int(both[1]), int(both[2])
    elif re.fullmatch(r"(?i)(pure |true )?counter[ -]?(current|flow)", text):
        on_the_shell = in_the_tubes = 1
    else:
        in_the_tubes = count("tube_passes") or 0
    if not (shells or on_the_shell or in_the_tubes):
        return None
    # A list gives the passes of each shell, or else of them all: 2 shells of 1-2 are also 2-4.
    in_series = max(shells or 1, on_the_shell or 1)
    if not in_the_tubes:
        if ft is not None and _is_counter_current(unit, ft, in_series):
            return Build(COUNTER_CURRENT, shells or 1)
        notes.append(f"{unit.label} lists no tube passes, and is taken to have two in each shell.")
    elif in_the_tubes <= (on_the_shell or 1):
        return Build(COUNTER_CURRENT, shells or 1)
    return Build(SHELL_1_2, in_series)


def _is_counter_current(unit: Listed, ft: float, shells: int) -> bool:
    """Return whether a listed Ft is nearer to 1 than to that of these 1-2 shells."""
    in_shells = _ft_of(unit, Build(SHELL_1_2, shells))
    return ft == 1 if in_shells is None else 1 - ft < abs(in_shells - ft)


def _ft_of(unit: Listed, build: Build) -> float | None:
    """Return a unit's Ft at its listed temperatures. None if it lacks one."""
    if build.type == COUNTER_CURRENT:
        return 1.0
    hot, cold = unit.sides
    if hot.inlet is None or hot.outlet is None or cold.inlet is None or cold.outlet is None:
        return None
    spread = math.hypot(hot.inlet - hot.outlet, cold.outlet - cold.inlet)
    return ft_correction(hot.inlet - cold.outlet, hot.outlet - cold.inlet, spread, build.shells)

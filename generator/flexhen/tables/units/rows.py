"""The rows of a list of exchangers, each as a unit with its two sides."""

import math
from dataclasses import dataclass

from flexhen.problem.network import Build
from flexhen.tables.blocks import Block, ReadNumber
from flexhen.tables.conversion import Conversion
from flexhen.tables.entries import is_total, row_faults
from flexhen.tables.faults import Faults
from flexhen.tables.headings import compact
from flexhen.tables.numbers import looks_numeric
from flexhen.tables.units.headings import ENDS, SIDES


@dataclass(eq=False)
class Passage:
    """One side of a unit. `column` is the side whose cells it was read from."""

    unit: "Listed"
    name: str
    column: str
    inlet: float | None
    outlet: float | None
    fraction: float | None = None

    @property
    def change(self) -> float | None:
        """Its rise."""
        return None if self.inlet is None or self.outlet is None else self.outlet - self.inlet

    def fault(self, end: str, text: str) -> Exception:
        """`end` is "in" or "out", or empty for the name."""
        name = f"{self.column}_{end}"
        return self.unit.fault(name if name in self.unit.block.columns else self.column, text)


@dataclass(eq=False)
class Listed:
    block: Block
    row: int
    tag: str
    duty: float | None
    area: float | None
    u: float | None
    sides: list[Passage]  # hot, then cold
    stage: int = 0
    build: Build | None = None
    u_clean: float | None = None

    @property
    def label(self) -> str:
        return self.tag or f"the unit in row {self.row + 1}"

    def fault(self, name: str, text: str) -> Exception:
        return self.block.fault(self.row, name, text)


def read_units(
    block: Block,
    number: ReadNumber,
    units: Conversion,
    hot: set[str],
    notes: list[str],
    faults: Faults,
) -> list[Listed]:
    """Return the unit of each sound row. `hot` are the streams known to be hot, in lower case."""
    found: list[Listed] = []
    for row in block.rows:
        words = [str(cell) for cell in block.cells(row) if cell != ""]
        named = any(block.text(row, side) for side in SIDES)
        if is_total(words[0]) or len(words) == 1 or not (named or any(map(looks_numeric, words))):
            notes.append(f"Row {row + 1} is not a unit and is passed over: {words[0][:60]!r}.")
            continue
        with row_faults(block, row, number, faults):
            block.check_width(row)
            unit = _unit(block, row, number, units)
            if "shell" in compact(block.columns["hot"].heading + _over(block, "hot")):
                _put_the_hot_side_first(unit, hot)
            _check(unit, found)
            found.append(unit)
    return found


def _over(block: Block, name: str) -> str:
    return str(block.sheet.cell(block.header - 1, block.columns[name].at)) if block.header else ""


def _unit(block: Block, row: int, number: ReadNumber, units: Conversion) -> Listed:
    def amount(name: str) -> float | None:
        value = number(block, row, name)
        if value is not None and name != "duty" and value <= 0:
            raise block.fault(row, name, f"{value:g} is not above 0; mend it, or clear the cell")
        return None if value is None else units.amount(block, name, abs(value))

    def temperature(name: str) -> float | None:
        value = number(block, row, name)
        return None if value is None else units.temperature(block, name, value)

    unit = Listed(
        block, row, block.text(row, "tag"), amount("duty"), amount("area"), amount("u"), []
    )
    unit.u_clean = amount("u_clean")
    for side in SIDES:
        if not (name := " ".join(block.text(row, side).split())):
            raise unit.fault(side, "is empty; name the stream or the utility on this side")
        inlet, outlet = (temperature(f"{side}_{end}") for end in ENDS)
        unit.sides.append(Passage(unit, name, side, inlet, outlet))
    block.used |= {name for name in block.columns if block.cell(row, name) != ""}
    return unit


def _put_the_hot_side_first(unit: Listed, hot: set[str]) -> None:
    shell, tube = unit.sides
    if shell.inlet is not None and tube.inlet is not None:
        swapped = tube.inlet > shell.inlet
    elif shell.change or tube.change:
        swapped = (shell.change or 0) > 0 or (tube.change or 0) < 0
    elif (shell.name.casefold() in hot) != (tube.name.casefold() in hot):
        swapped = tube.name.casefold() in hot
    else:
        raise shell.fault("in", "either side could be the hot one; give their temperatures")
    unit.sides = [tube, shell] if swapped else [shell, tube]


def _check(unit: Listed, before: list[Listed]) -> None:
    hot, cold = unit.sides
    if unit.tag and any(other.tag == unit.tag for other in before):
        raise unit.fault("tag", f"{unit.tag!r} is listed twice; give each unit one row")
    for side, way, word in ((hot, 1, "hot side gets hotter"), (cold, -1, "cold side gets colder")):
        if way * (side.change or 0) > 0:
            raise side.fault(
                "out", f"the {word} in {unit.label}; swap its two temperatures or sides"
            )
    for high, low, end in ((hot.inlet, cold.outlet, "in"), (hot.outlet, cold.inlet, "out")):
        working = unit.duty != 0 and bool(hot.change or cold.change or unit.duty)
        if working and (math.inf if high is None else high) < (-math.inf if low is None else low):
            raise hot.fault(
                end,
                f"{high:g} is below the {low:g} of the cold side at that end of {unit.label}, so "
                "heat would flow uphill; check both",
            )

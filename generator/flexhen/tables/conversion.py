"""Choose a problem's units of measure, and bring every column of its tables to them."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence

from flexhen.errors import InputError
from flexhen.problem.measures import KELVINS, KILOWATTS, convert_temperature, tidy
from flexhen.tables.blocks import Block
from flexhen.tables.faults import Faults
from flexhen.tables.numbers import Formatted, unit_in
from flexhen.tables.quantities import parse, parse_resistance, scale_of
from flexhen.tables.questions import as_unit

_KINDS = {
    "cp": ("power", "degree"),
    "duty": ("power",),
    "max_duty": ("power",),
    "max_export": ("power",),
    "h": ("power", "area", "degree"),
    "u": ("power", "area", "degree"),
    "u_clean": ("power", "area", "degree"),
    "area": ("area",),
    "dt_contribution": ("degree",),
    "flow": ("mass", "time"),
    "specific_heat": ("energy", "degree", "mass"),
}
_EXAMPLES = {
    "cp": "kW/K", "duty": "kW", "h": "kW/m2/K", "dt_contribution": "K", "flow": "kg/s",
    "specific_heat": "kJ/kg/K", "price": "$/kW/year", "area": "m2", "u": "W/m2/K",
    "u_clean": "W/m2/K", "fouling": "m2K/W", "max_duty": "kW", "max_export": "kW",
    "credit": "$/kW/year", "emissions": "kg/kWh",
}  # fmt: skip
TEXT_FIELDS = (
    "tag",
    "hot",
    "cold",
    "name",
    "zone",
    "period",
    "type",
    "forbidden",
    "required",
    "tube_passes",
)
UNIT_FIELDS = ("temperature", *_EXAMPLES)
TEMPERATURES = (
    "supply",
    "target",
    "hot_in",
    "hot_out",
    "cold_in",
    "cold_out",
    "target_min",
    "target_max",
)
_USUAL = {
    "cp": ("kW/K", "MW/K", "Btu/h/F"), "duty": ("kW", "MW", "Btu/h", "MMBtu/h"),
    "h": ("W/m2/K", "kW/m2/K", "Btu/h/ft2/F"), "u": ("W/m2/K", "kW/m2/K", "Btu/h/ft2/F"),
    "flow": ("kg/s", "kg/h", "t/h", "lb/h"), "specific_heat": ("kJ/kg/K", "J/kg/K", "Btu/lb/F"),
    "area": ("m2", "ft2"), "fouling": ("m2K/W", "m2K/kW", "h.ft2.F/Btu"),
    "temperature": ("C", "F", "K"), "u_clean": ("W/m2/K", "kW/m2/K", "Btu/h/ft2/F"),
}  # fmt: skip
_COLDEST_KELVIN = 200  # a table with a lower temperature and no unit is most likely in Celsius


class Conversion:
    def __init__(
        self,
        blocks: Sequence[Block],
        stated: Mapping[str, str],
        wanted: tuple[str | None, str | None],
        hours: float,
        coldest: float,
        notes: list[str],
    ) -> None:
        """`stated` are the user's units for columns; `wanted` those of the problem file, if any."""
        self._hours, self._notes, faults = hours, notes, Faults()
        for block in blocks:
            for name, column in block.columns.items():
                key = "temperature" if name in TEMPERATURES else name
                if name not in TEXT_FIELDS:
                    with faults.gathered():
                        _adopt_the_cells_unit(block, name, key in stated)
                if key in stated and column.unit not in ("", stated[key]):
                    self._note(
                        f"{column.heading}: read as {stated[key]}, as told, and not as "
                        f"{column.unit}."
                    )
                column.unit = stated.get(key, column.unit)
        faults.raise_any()
        scales = [self._scale(block, name) for block in blocks for name in TEMPERATURES]
        self._table_scale = next(filter(None, scales), None) or wanted[0]
        if self._table_scale is None:
            self._table_scale = self._assumed_scale(blocks, coldest)
        self.temperature_unit = wanted[0] or self._table_scale
        units = [c.unit for b in blocks for n, c in b.columns.items() if n in ("duty", "cp")]
        found = [q.duty_unit for unit in [stated.get("duty", ""), *units] if (q := parse(unit))]
        self._table_duty = next(filter(None, found), None) or wanted[1] or "kW"
        self.duty_unit = wanted[1] or self._table_duty
        self._duty_known = any(found) or bool(wanted[1])
        self._factors: dict[tuple[int, str], float | None] = {}

    def _note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    def _assumed_scale(self, blocks: Sequence[Block], coldest: float) -> str:
        imperial = any("btu" in c.unit.lower() for b in blocks for c in b.columns.values())
        if imperial and not any(x.unit for n, x in blocks[0].columns.items() if n in TEMPERATURES):
            raise _which_unit(blocks[0], "supply", "has no unit; give --unit temperature=F, C or K")
        scale = "K" if coldest >= _COLDEST_KELVIN else "°C"
        self._note(
            f"The table leaves the temperature unit open; {scale} is assumed. Only "
            "differences matter, "
            "so K and °C give the same network. For °F, give --unit temperature=F."
        )
        return scale

    def _scale(self, block: Block, name: str) -> str | None:
        column = block.columns.get(name)
        try:
            return scale_of(column.unit) if column and column.unit else None
        except ValueError as error:
            raise _which_unit(block, name, f"{error}; give --unit temperature=K, C or F") from None

    def temperature(self, block: Block, name: str, value: float) -> float:
        scale = next(filter(None, (self._scale(block, x) for x in (name, *TEMPERATURES))), None)
        if scale is None and block.columns[name].unit and KELVINS[self._table_scale or "K"] != 1:
            raise block.fault(block.header, name, "is in C or K beside a table in F; name one unit")
        return tidy(
            convert_temperature(value, scale or self._table_scale or "K", self.temperature_unit)
        )

    def amount(self, block: Block, name: str, value: float) -> float | None:
        """None where an optional column's unit cannot be used."""
        key = (id(block), name)
        if key not in self._factors:
            self._factors[key] = self._factor(block, name)
        factor = self._factors[key]
        return None if factor is None else tidy(value * factor)

    def _factor(self, block: Block, name: str) -> float | None:
        """From the column's unit to kW, K, m2, kg and s, and from those to the problem's."""
        if name == "deviation":
            return 1.0
        power, degree = KILOWATTS[self.duty_unit], KELVINS[self.temperature_unit]
        ours = {"duty": power, "dt_contribution": degree, "price": 1 / power}
        ours |= {
            "max_duty": power,
            "max_export": power,
            "credit": 1 / power,
            "emissions": 1 / power,
        }
        ours |= {"flow": 1.0, "area": 1.0, "fouling": degree / power}
        size = self._size(block, name)
        return None if size is None else size / ours.get(name, power / degree)

    def _size(self, block: Block, name: str) -> float | None:
        column = block.columns[name]
        mend = f"give its unit, as --unit {name}={_EXAMPLES[name]}"
        if name == "emissions":
            return self._emissions_size(column.heading, column.unit, mend)
        if not column.unit:
            return self._assumed_size(block, name, mend)
        if name == "fouling" and (size := parse_resistance(column.unit)):
            return size
        quantity = parse(column.unit)
        if quantity and quantity.kind == _KINDS.get(name):
            return quantity.size
        if quantity and name in ("price", "credit") and quantity.kind[0] == "money":
            per = quantity.kind[1:]
            if per in (("power",), ("power", "year")):
                return quantity.size
            if per == ("energy",):
                self._note(
                    f"Prices in {column.unit} are taken over {self._hours:g} hours a year "
                    "(--hours)."
                )
                return quantity.size * 3600 * self._hours
        if name in ("price", "credit", "h"):
            self._note(
                f"{column.heading} is left out, as its unit {column.unit!r} is not "
                f"understood; {mend}."
            )
            return None
        raise _which_unit(block, name, f"the unit {column.unit!r} is not understood; {mend}")

    def _emissions_size(self, heading: str, unit: str, mend: str) -> float | None:
        """Return the size of a unit of CO₂ for heat, in tonnes a year for each kW."""
        plain = re.sub(r"(?i)co[2₂](-?eq?)?|onnes?", " ", unit)
        plain, grams = re.subn(r"^\s*g\b", "kg", plain)
        if quantity := parse(plain):
            tonnes = quantity.size / (1e6 if grams else 1e3)
            if quantity.kind == ("mass", "power", "year"):
                return tonnes
            if quantity.kind == ("mass", "energy"):
                self._note(f"CO₂ in {unit} is taken over {self._hours:g} hours a year (--hours).")
                return tonnes * 3600 * self._hours
        self._note(f"{heading} is left out, as it has no unit that is understood; {mend}.")
        return None

    def _assumed_size(self, block: Block, name: str, mend: str) -> float:
        duty, scale = self._table_duty, self._table_scale or "K"
        power, degree = KILOWATTS[duty], KELVINS[scale]
        if name == "dt_contribution":
            return degree
        # U is as often in W as in kW, and beside °F an area may be in square feet.
        if (
            name in ("flow", "specific_heat", "u", "u_clean", "fouling")
            or (degree != 1 and name == "area")
            or (degree != 1 and not self._duty_known)
        ):
            raise _which_unit(block, name, f"has no unit; {mend}")
        unit, size = {
            "cp": (f"{duty}/{scale}", power / degree),
            **dict.fromkeys(("duty", "max_duty", "max_export"), (duty, power)),
            "area": ("m2", 1.0),
            "h": (f"{duty}/m2/{scale}", power / degree),
            **dict.fromkeys(("price", "credit"), (f"money a year for each {duty}", 1 / power)),
        }[name]
        self._note(
            f"{block.columns[name].heading} has no unit; {unit} is assumed (--unit {name}=...)."
        )
        return size


def _which_unit(block: Block, name: str, text: str) -> InputError:
    field = "temperature" if name in TEMPERATURES else name
    if name not in block.columns or field not in _USUAL:
        return block.fault(block.header, name, text)
    return block.ask(block.header, [block.columns[name]], text, as_unit(field, *_USUAL[field]))


def _adopt_the_cells_unit(block: Block, name: str, is_stated: bool) -> None:
    """Give a column the unit that its cells show, which must all be one.

    A unit that the user has stated holds over a number format, which may be left from other data.
    """
    column = block.columns[name]
    column.unit = block.unit_of(column)
    for row, cell in zip(block.rows, block.values(column, block.rows)):
        unit = unit_in(cell)
        if not unit or _are_alike(unit, column.unit, name):
            continue
        if isinstance(cell, Formatted):
            own, usual = parse(unit), parse(column.unit)
            may_differ = cell != cell.stored or name == "price"
            # As 3300 kW that is shown as 3.3 MW, or a price per kW under one per kW and year.
            if (
                own
                and usual
                and may_differ
                and math.isclose(cell * own.size, cell.stored * usual.size)
            ):
                block.sheet.rows[row][column.at] = cell.stored
                continue
            if is_stated or name not in (*TEMPERATURES, *_EXAMPLES):
                continue
        text = f"is in {unit}, and its column in {column.unit}; write all in one unit"
        raise block.fault(row, name, text)


def _are_alike(one: str, other: str, name: str) -> bool:
    if one == other or parse(one) != parse(other) or parse(one) is None:
        return one == other
    with contextlib.suppress(ValueError):
        return name not in TEMPERATURES or scale_of(other) in (None, scale_of(one))
    return False


def check_stated(stated: Mapping[str, str]) -> None:
    for name, unit in stated.items():
        if not (parse(unit) or parse_resistance(unit)):
            raise InputError(
                f"--unit {name}={unit}: the unit is not understood; write it as "
                f"{_EXAMPLES.get(name, 'C')}"
            )

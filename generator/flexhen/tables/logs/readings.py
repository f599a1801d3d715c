"""The cells of one column of a log, as shifts of an inlet or as multiples of a flow."""

import functools
import re
import statistics
from collections.abc import Callable, Sequence

from flexhen.errors import InputError
from flexhen.problem.case import Case
from flexhen.problem.measures import ABSOLUTE_ZERO, KELVINS, KILOGRAMS_A_SECOND, convert_temperature
from flexhen.problem.schema import MAX_FLOW, Problem
from flexhen.problem.sides import Stream
from flexhen.tables.logs.columns import MULTIPLE, PERCENT, Column, unit_named
from flexhen.tables.logs.questions import LogQuestion, ignoring
from flexhen.tables.numbers import Cell, TwoReadings, to_number, unit_in
from flexhen.tables.questions import Choice

Readings = list[float | None]  # None where a cell cannot be read
_PLAIN = re.compile(r"-?[0-9]{1,15}(\.[0-9]{0,20})?")
_FARTHEST = 600.0  # K: a reading this far from its usual value is a code for a fault
_ZERO_ERROR = 0.2  # of the usual flow, that a meter may show below zero
_USUAL_SHIFT = 40.0  # K, by which most readings with no unit may be off, or half a stream's span
_USUAL_FLOWS = (0.25, 3.0)


def numbers_of(cells: Sequence[Cell], decimal: str | None, stated: bool, place: str) -> Readings:
    """Return the number in each cell. Raises a LogQuestion if the decimal mark is open."""

    def number(cell: Cell) -> float | None:
        if decimal == "." and isinstance(cell, str) and _PLAIN.fullmatch(cell):
            return float(cell)
        try:
            return to_number(cell, decimal, stated)
        except TwoReadings as error:
            choices = (
                Choice(f"a {x} marks the decimals", {"decimal": x}) for x in ("point", "comma")
            )
            raise LogQuestion(f"{place}: {str(error).partition(';')[0]}.", *choices) from None
        except ValueError:
            return None

    return [number(cell) for cell in cells]


def supply_of(period: Case, side: str) -> float:
    """Return the usual inlet temperature of a stream or a utility."""
    if side in period.stream:
        return period.stream[side].supply
    utility = period.utility[side]
    return utility.hot_end if utility.heats else utility.cold_end


class ColumnReader:
    """The readings of one column, in the terms of one period."""

    def __init__(self, problem: Problem, period: Case, column: Column, source: str) -> None:
        self._problem, self._period, self._column = problem, period, column
        self._place = f"{source}: {column.heading!r}"

    def _converted(
        self, cells: Sequence[Cell], numbers: Readings, convert: Callable[[float, str], float]
    ) -> Readings:
        """Return each number converted from its cell's own unit, or else from its column's."""

        @functools.cache
        def unit_of(shown: str) -> str | None:
            named = unit_named(shown) if shown else (self._column.kind, self._column.unit)
            return named[1] if named and named[0] == self._column.kind else None

        pairs = zip(numbers, (unit_of(unit_in(cell)) for cell in cells))
        return [None if x is None or unit is None else convert(x, unit) for x, unit in pairs]

    def shifts(self, cells: Sequence[Cell], numbers: Readings) -> Readings:
        """Return the inlet's move from nominal in each row."""
        own, supply = self._problem.temperature_unit, supply_of(self._period, self._column.side)

        def convert(reading: float, unit: str) -> float:
            return convert_temperature(reading, unit or own, own) - supply

        is_stated = "temperature_unit" in self._problem.model_fields_set
        least = ABSOLUTE_ZERO[own if is_stated else "°F"] - supply
        most = _FARTHEST / KELVINS[own]
        shifts = self._converted(cells, numbers, convert)
        return [x if x is not None and max(least, -most) < x < most else None for x in shifts]

    def check_shifts(self, shifts: Readings, numbers: Readings) -> None:
        """Raise unless the running plant's readings are near the usual inlet, in their unit."""
        column, own = self._column, self._problem.temperature_unit
        if not (known := [x for x in numbers if x is not None]):
            return
        supply, stream = supply_of(self._period, column.side), self._period.stream.get(column.side)
        middle = statistics.median([x for x in shifts if x is not None] or [_FARTHEST * 2])
        has_unit = column.unit and "temperature_unit" in self._problem.model_fields_set
        allowed = max(_USUAL_SHIFT / KELVINS[own], (stream.span if stream else 0.0) / 2)
        if abs(middle) <= (3 * allowed if has_unit else allowed):
            return
        if not column.unit:
            raise LogQuestion(
                f"{self._place} has no unit, and reads about {statistics.median(known):.4g} where "
                f"{column.side} enters at {supply:g} {own}.",
                *(Choice(f"it is in {x}", {"units": {column.heading: x}}) for x in "CKF"),
                ignoring(column.heading),
            )
        raise InputError(
            f"{self._place} reads about {statistics.median(known):.4g} {column.unit} where "
            f"{column.side} enters at {supply:g} {own}; check its unit, and temperature_unit in "
            "the problem"
        )

    def flows(self, cells: Sequence[Cell], numbers: Readings, usual: Stream) -> Readings:
        """Return the multiple of the period's flow in each row. `usual` is the stream as stated."""
        scale = usual.flow_over(self._period.stream[self._column.side])
        whole = functools.cache(lambda unit: self._usual_reading(unit, numbers))
        flows = self._converted(cells, numbers, lambda x, unit: scale * x / whole(unit))
        return [x if x is not None and -_ZERO_ERROR < x <= MAX_FLOW else None for x in flows]

    def _usual_reading(self, unit: str, numbers: Readings) -> float:
        """Return what the column reads in this unit at the stream's usual flow."""
        column, own = self._column, self._problem.flow_unit
        flow = next(x.flow for x in self._problem.streams if x.name == column.side)
        running = _while_running(numbers)
        if column.usual or unit in (PERCENT, MULTIPLE):
            return column.usual or (100.0 if unit == PERCENT else 1.0)
        if flow and (not unit or unit in KILOGRAMS_A_SECOND):
            if unit and own:
                flow *= KILOGRAMS_A_SECOND[own] / KILOGRAMS_A_SECOND[unit]
            low, high = (flow * x for x in _USUAL_FLOWS)
            if (
                low <= running <= high
                or not running
                or (unit and own and low / 9 < running < 3 * high)
            ):
                return flow
            reason = f"reads about {running:.4g} where the usual flow of {column.side} is {flow:g}"
        elif flow:
            reason = f"is in {unit}, and the usual flow of {column.side} is a mass flow"
        else:
            reason = f"is a flow, and {column.side} has no usual `flow` to compare it with"
        usual = float(f"{running or 1:.4g}")
        choices = [Choice("its median is the usual flow", {"usual": {column.heading: usual}})]
        if not unit:
            choices.append(Choice("it is a multiple", {"units": {column.heading: MULTIPLE}}))
        raise LogQuestion(f"{self._place} {reason}.", *choices, ignoring(column.heading))


def _while_running(numbers: Readings) -> float:
    """Return the median of a flow's readings, without those near zero."""
    known = sorted(x for x in numbers if x is not None)
    high = known[len(known) * 49 // 50]
    return statistics.median([x for x in known if x > 0.1 * high] or [0.0])

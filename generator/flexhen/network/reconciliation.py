"""A test run made consistent: the duties that come nearest to all its readings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from flexhen.network.file import Measured
from flexhen.network.floating import with_followers
from flexhen.network.layout import Layout, gain
from flexhen.network.least_squares import least_squares, worst_reading
from flexhen.network.loading import smaller_duty
from flexhen.problem.case import OperatingPoint
from flexhen.problem.network import Unit

ENDS = ("hot_in", "hot_out", "cold_in", "cold_out")
_EXACT = 1e-5  # of a stream's duty: the deviation that makes a balance hold
_UNKNOWN = 100.0  # of a stream's duty: that of a guess, which only keeps the fit from being open
_LEAST_DUTY = 0.01  # of a stream's duty: a smaller reading is no more exact than this one
_DEGREES = 100.0  # the scale of an inlet's move
_MOST_LEFT_OUT = 0.2  # of the readings


@dataclass(frozen=True)
class Reading:
    """One temperature or duty of a test run, and the value that fits all the others."""

    unit: Unit
    of: str  # one of ENDS, or "duty"
    measured: float
    deviation: float
    reconciled: float = 0.0
    is_left_out: bool = False  # whether it is too far out to be noise


@dataclass(frozen=True)
class ReconciledRun:
    """The duties that the readings settle, and the inlets that go with them."""

    duties: dict[Unit, float]  # of every unit
    settled: list[Unit]  # those whose duties are no guess
    point: OperatingPoint
    readings: list[Reading]
    at_odds: list[Reading]  # too far from each other, with nothing to show which is wrong


def readings_of(
    layout: Layout, measured: Mapping[Unit, Measured], of_a_temperature: float, of_a_duty: float
) -> list[Reading]:
    """Return the readings, with these deviations. One between two units may be listed twice."""
    readings: dict[object, Reading] = {}
    for unit in (unit for unit in layout.units if unit in measured):
        for name, end in zip(ENDS, layout.ends[unit]):
            if end.stream and (value := getattr(measured[unit], name)) is not None:
                place = end.side, frozenset(end.upstream.items()), value
                readings.setdefault(place, Reading(unit, name, value, of_a_temperature))
        if (duty := measured[unit].duty) is not None:
            least = _LEAST_DUTY * smaller_duty(layout.case, unit)
            readings[unit] = Reading(unit, "duty", duty, of_a_duty * max(duty, least))
    return list(readings.values())


class _Unknowns:
    """The duties and, for a plant with no bypasses, the inlets on the day of the test."""

    def __init__(self, layout: Layout, readings: Sequence[Reading]) -> None:
        self._layout, case, network = layout, layout.case, layout.network
        self.scales = {unit: smaller_duty(case, unit) for unit in layout.units}
        ends = [layout.ends[x.unit][ENDS.index(x.of)] for x in readings if x.of in ENDS]
        read = {(end.side, len(end.upstream)) for end in ends}
        # There, only each U is taken from the test, which need not have been at the nominal point.
        free = [x for x in case.streams if network.is_uncontrolled and x.inlet_cp]
        self.inlets = [x.name for x in free if (x.name, 0) in read and not x.follows]
        open_ends = {x.name for x in free if (x.name, len(network.units_on(x.name))) in read}
        self._balanced = [
            x
            for x in case.streams
            if not (x.leeway or x.name in open_ends)
            if any(network[unit].has_bypass for unit in network.units_on(x.name))
        ]

    def state(self, values: Sequence[float]) -> tuple[dict[Unit, float], OperatingPoint]:
        duties = {unit: x * scale for (unit, scale), x in zip(self.scales.items(), values)}
        shifts = {name: _DEGREES * x for name, x in zip(self.inlets, values[len(duties) :])}
        return duties, OperatingPoint(with_followers(self._layout.case, duties, shifts))

    def values_of(self, readings: Sequence[Reading], values: Sequence[float]) -> list[float]:
        """Return what each reading would be."""
        (duties, point), ends = self.state(values), self._layout.ends
        return [
            duties[x.unit] if x.of == "duty" else ends[x.unit][ENDS.index(x.of)].at(duties, point)
            for x in readings
        ]

    def residuals(
        self, readings: Sequence[Reading], idle: Collection[int], values: Sequence[float]
    ) -> list[float]:
        """Return those of the readings, then of the balances, of the idle units and of a guess."""
        (duties, point), own = self.state(values), self.values_of(readings, values)
        found = [(value - x.measured) / x.deviation for x, value in zip(readings, own)]
        for stream in self._balanced:
            needs = stream.duty + gain(stream) * stream.moved(point.shifts.get(stream.name, 0.0))
            heat = sum(duties[unit] for unit in self._layout.network.units_on(stream.name))
            found.append((heat - needs) / (_EXACT * stream.duty))
        return [*found, *(values[at] / _EXACT for at in idle), *(x / _UNKNOWN for x in values)]


def reconcile(layout: Layout, readings: Sequence[Reading]) -> ReconciledRun:
    """Return the duties of least weighted squared moves, under the heat balances.

    A reading that is too far out is left out, and the others are fitted again.
    """
    unknowns, used, idle = _Unknowns(layout, readings), list(readings), set[int]()
    values = [0.3] * len(layout.units) + [0.0] * len(unknowns.inlets)
    while True:
        fit = least_squares(partial(unknowns.residuals, used, idle), values)
        values, suspects = fit.values, worst_reading(fit.surprises[: len(used)])
        negative = {at for at, x in enumerate(values[: len(layout.units)]) if x < -_EXACT} - idle
        if len(suspects) == 1 and len(readings) - len(used) < _MOST_LEFT_OUT * len(readings):
            del used[suspects[0]]
        elif negative:
            idle |= negative
        else:
            break
    duties, point = unknowns.state(values)
    fitted = [
        replace(x, reconciled=value, is_left_out=x not in used)
        for x, value in zip(readings, unknowns.values_of(readings, values))
    ]
    return ReconciledRun(
        {unit: max(0.0, duty) for unit, duty in duties.items()},
        [unit for unit, deviation in zip(layout.units, fit.deviations) if deviation < 1],
        point,
        fitted,
        [fitted[readings.index(used[at])] for at in suspects],
    )

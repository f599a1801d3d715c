"""Which bypasses a network needs, how far each must open, and the peak of each utility.

Each match in turn is tried with its bypass closed. Each of the others then gets the least opening
that serves. The corners that decide are sought by the programs' sensitivities, and at last the
network is run at all corners, or at a sample, and at points between them.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from flexhen.network.audit import area_faults, nominal_faults
from flexhen.network.bypass import bypass_side
from flexhen.network.control_program import ControlProgram, Run
from flexhen.network.design import Design
from flexhen.network.equipment import fraction_faults, ft_faults
from flexhen.network.layout import Layout
from flexhen.network.rules import rule_faults
from flexhen.network.sampling import INSIDE, points_to_check
from flexhen.problem.case import (
    AT_NOMINAL,
    Case,
    OperatingPoint,
    Vertex,
    flows_at,
    highs_at,
    vertex_of,
    vertex_within,
)
from flexhen.problem.network import Duties, Operation, Unit
from flexhen.problem.tariffs import used_and_raised
from flexhen.search import tuning
from flexhen.search.proof.vertex_search import usual_vertices

_REFINEMENTS = 3  # of an opening at one point. Each gains several digits
_FLAT = 1e-9  # a sensitivity


@dataclass
class Control:
    """How a network is kept on its targets over an envelope."""

    operations: Sequence[Operation]  # at nominal, with the closed bypasses closed
    sides: dict[Unit, int]  # of the bypass of each match that has an area
    most: dict[Unit, float]  # 0 where it is closed
    holds: dict[Unit, str | None] = field(default_factory=dict)  # the target that each holds
    peak: dict[str, float] | None = None
    proven: bool = False
    is_complete: bool = False  # False where time ran out, and some bypasses are left wide open


class _Part:
    """One connected part of a network in one period, with the points of its envelope."""

    def __init__(
        self,
        layout: Layout,
        period: int,
        sides: dict[Unit, int],
        delta: float,
        known: Sequence[Vertex],
    ) -> None:
        self.layout, self.case, self.period, self._delta = layout, layout.case, period, delta
        self._sides, self.duties = sides, layout.network.duties
        self.drifts = bool(self.case.flowing or (delta and self.case.uncertain))
        own = (vertex_within(self.case, vertex) for vertex in known[: tuning.CONTROL_STARTS])
        self.starts = [*dict.fromkeys([*usual_vertices(self.case), *own])] if self.drifts else []

    @cached_property
    def program(self) -> ControlProgram:
        return ControlProgram(self.layout, self._sides)

    @cached_property
    def at_nominal(self) -> ControlProgram:
        return ControlProgram(self.layout, self._sides, at_nominal=True)

    def point(self, vertex: Vertex) -> OperatingPoint:
        return self.case.point(vertex, self._delta).scaled(INSIDE)

    def climb(self, run: Callable[[OperatingPoint], Run | None]) -> Iterator[tuple[Vertex, Run]]:
        """Yield each corner on the way from the starts to where a run's objective is greatest."""
        seen: set[Vertex] = set()
        for vertex in self.starts[::-1]:
            while vertex not in seen:
                seen.add(vertex)
                if (found := run(self.point(vertex))) is None:
                    break
                steepest = self._steepest(vertex)
                yield vertex, found
                vertex = steepest

    def _steepest(self, vertex: Vertex) -> Vertex:
        on_inlets, on_flows = self.program.sensitivities()
        turned = {name for name in self.case.uncertain if abs(on_inlets[name]) > _FLAT}
        highs = {*highs_at(vertex)} - turned | {name for name in turned if on_inlets[name] > 0}
        flows = {
            name: ends[on_flows[name] > 0]
            for name, ends in self.case.flowing.items()
            if abs(on_flows[name]) > _FLAT
        }
        return vertex_of(highs, flows_at(vertex) | flows)

    def every_corner(self) -> bool:
        """Return whether there are few enough corners to try them all."""
        is_plain = all(map(self.layout.is_plain, self.layout.units))
        return self.case.vertex_count <= tuning.CONTROL_CORNERS[is_plain]

    def points_to_try(self, fewer: int) -> Iterator[OperatingPoint]:
        """Yield its corners or some of them, and then points between them."""
        if not self.drifts:
            return
        case, chance = self.case, random.Random(0)
        corners = [*self.starts, *(case.vertices() if self.every_corner() else ())]
        count = tuning.CONTROL_SAMPLES // fewer
        if not self.every_corner():
            sample = points_to_check(case, ())
            corners += chance.sample(sample, min(len(sample), 4 * count))
        # In this order, the flows seldom change.
        yield from map(
            self.point, sorted({*corners}, key=lambda x: ([*flows_at(x).items()], highs_at(x)))
        )
        for _ in range(0 if self.is_convex else count):
            one, other = (self.point(chance.choice(corners)) for _ in range(2))
            yield OperatingPoint(
                {
                    x: chance.choice([y, chance.uniform(y, other.shifts[x])])
                    for x, y in one.shifts.items()
                },
                {
                    x: chance.uniform(*(1 + (y - 1) * INSIDE for y in ends))
                    for x, ends in case.flowing.items()
                },
            )

    @property
    def is_convex(self) -> bool:
        """Whether all its limits are convex, so that the corners decide."""
        is_plain = all(map(self.layout.is_plain, self.layout.network.areas))
        return self.case.is_linear and is_plain and not self.program.nonlinear


class _Search:
    """The search for one network's openings."""

    def __init__(self, case: Case, parts: list[_Part], control: Control, may_reset: bool) -> None:
        self._case, self._parts, self._control, self._may_reset = case, parts, control, may_reset
        self._most = control.most
        self._peaks: dict[tuple[int, int], dict[str, float]] = {}  # by period and part

    def _parts_with(self, unit: Unit) -> list[_Part]:
        return [part for part in self._parts if unit in part.duties]

    def nominal_opening(self, unit: Unit) -> float:
        """Return the most that a bypass opens at the nominal duties as they are."""
        openings = (x.program.opening(unit, x.duties, AT_NOMINAL) for x in self._parts_with(unit))
        return max(openings, default=0.0)

    def _runs(self, unit: Unit) -> Iterator[tuple[_Part, ControlProgram, OperatingPoint, Run]]:
        """Yield the runs that load a match most, at nominal and then towards its worst corners."""
        for part in self._parts_with(unit) if self._may_reset else ():
            if run := part.at_nominal.run(AT_NOMINAL, self._most, unit):
                yield part, part.at_nominal, AT_NOMINAL, run
        for part in self._parts_with(unit):
            program = part.program
            for vertex, run in part.climb(lambda x: program.run(x, self._most, unit)):  # noqa: B023
                if any(map(run.needs_more, run.excess)) and vertex not in part.starts:
                    part.starts.append(vertex)
                yield part, program, part.point(vertex), run

    def close(self, unit: Unit) -> None:
        """Close a match's bypass, unless some point is found that needs it."""
        if self._may_reset or not self.nominal_opening(unit):
            self._most[unit] = 0.0
            if any(any(map(run.needs_more, run.excess)) for *_, run in self._runs(unit)):
                self._most[unit] = 1.0

    def narrow(self, unit: Unit) -> None:
        """Give a match the least opening that serves, with the others within theirs."""
        self._most[unit] = 0.0 if self._may_reset else self.nominal_opening(unit)
        for _, program, point, run in self._runs(unit):
            if run.needs_more(unit):
                self._control.holds[unit] = program.held_target(unit)
                before = self._most[unit]
                for _ in range(_REFINEMENTS):
                    self._most[unit] = max(before, program.opening(unit, run.duties, point))
                    if self._most[unit] >= 1:
                        return
                    run = program.run(point, self._most, unit) or run
            self._widen(program, point, run)

    def _widen(self, program: ControlProgram, point: OperatingPoint, run: Run) -> None:
        """Open each bypass further that a run has shown to need it."""
        for unit in filter(run.needs_more, run.excess):
            self._most[unit] = max(self._most[unit], program.opening(unit, run.duties, point))

    def check(self, part: _Part, fewer: int) -> bool:
        """Run a part at least cost, for its peaks and any opening that was missed.

        Returns whether it ran at every point.
        """
        program, runs = part.program, True
        peak = self._peaks[part.period, id(part)] = _bought(part.case, part.duties)
        for name in peak if part.drifts else ():
            rates = {x: _bought(part.case, {x: 1.0}, net=True)[name] for x in part.layout.units}
            if any(rates.values()):
                way = list(part.climb(lambda x: program.run(x, self._most, costs=rates)))  # noqa: B023
                part.starts += [max(way, key=lambda x: x[1].value)[0]] if way else []
        for point in part.points_to_try(fewer):
            if (run := program.run(point, self._most)) is None:
                runs = False
                continue
            if any(map(run.needs_more, run.excess)):  # it may only be cheaper so
                run = program.run(point, self._most, costs={part.layout.units[0]: 0.0}) or run
                self._widen(program, point, run)
            peak |= {x: max(peak[x], y) for x, y in _bought(part.case, run.duties).items()}
        return runs

    def peak(self) -> dict[str, float]:
        """Return the most of each utility. The parts of a period may all be at their worst."""
        periods = [
            [own for (at, _), own in self._peaks.items() if at == period]
            for period in range(len(self._case.periods))
        ]
        names = (utility.name for utility in self._case.whole_utilities)
        return {x: max(sum(own[x] for own in parts) for parts in periods) for x in names}

    def reset_nominal(self) -> None:
        """Set the nominal duties anew, in each part where they need more opening than there is."""
        operations = list(self._control.operations)
        for part in self._parts:
            program = part.program
            openings = ((x, program.opening(x, part.duties, AT_NOMINAL)) for x in program.sides)
            if any(opening > self._most[unit] for unit, opening in openings):
                run = part.at_nominal.run(AT_NOMINAL, self._most)
                part.duties = run.duties if run else part.duties
                own = operations[part.period]
                operations[part.period] = replace(own, duties={**own.duties, **part.duties})
        self._control.operations = operations


def _bought(case: Case, duties: Duties, net: bool = False) -> dict[str, float]:
    """Return what is bought of each utility, and what each pump gives. `net` may be below 0."""
    bought = {}
    for utility in case.whole_utilities:
        used, raised = used_and_raised(utility, duties)
        bought[utility.name] = used + raised * (-1 if utility.main else 0 if utility.pump else 1)
    return bought if net else {name: max(0.0, heat) for name, heat in bought.items()}


def wide_open(case: Case, design: Design) -> Control:
    """Return the control that the proof assumes: each match has a bypass that can open in full."""
    layout, sides = design.layouts(case)[case.main], {}
    for unit, area in design.network.areas.items():
        if case.kind(unit) == "match" and 0 < area < math.inf and design.network[unit].has_bypass:
            ends = (
                layout.ends[unit].at(layout.network.duties, AT_NOMINAL)
                if unit in layout.ends
                else (0,) * 4
            )
            sides[unit] = bypass_side(case, unit, (ends[0] - ends[1], ends[3] - ends[2]))
    return Control(design.operations, sides, dict.fromkeys(sides, 1.0))


def control_of(
    case: Case,
    design: Design,
    delta: float,
    known: Sequence[Vertex],
    must_stop: Callable[[], bool],
    may_reset: bool = False,
) -> Control:
    """Return the fewest bypasses that were found to serve a design, with their least openings.

    Args:
        case: The problem.
        design: The network with its areas, and how it runs at nominal.
        delta: The drift of the envelope, which also has the ranges of the flows.
        known: Corners at which the network is tight.
        must_stop: Says when to leave the other bypasses wide open.
        may_reset: Whether other nominal duties may be chosen, with the same use of each utility.
    """
    may_reset = may_reset and not (case.band or case.curved)  # both are tied to those duties
    control, periods = wide_open(case, design), design.layouts(case)
    parts = [
        _Part(part, at, control.sides, delta, known)
        for at, layout in enumerate(periods)
        for part in layout.connected_parts()
        if part.units
    ]
    search = _Search(case, parts, control, may_reset)
    # One that is out of service in some period is bypassed in full there.
    units = [
        unit
        for unit in control.sides
        if all(unit in x.network.units or not x.case.has_sides_of(unit) for x in periods)
    ]
    units = [] if must_stop() else sorted(units, key=search.nominal_opening)
    for step, unit in itertools.product((search.close, search.narrow), units):
        is_latent = case.stream[unit.sides[control.sides[unit]]].latent  # less flow does no less
        if control.most[unit] and not (must_stop() or (is_latent and step == search.narrow)):
            step(unit)
    if may_reset and units:
        search.reset_nominal()
        if _has_a_fault(case, replace(design, operations=tuple(control.operations))):
            return control_of(case, design, delta, known, must_stop)
    fewer = 1 + sum(len(part.duties) for part in parts) // tuning.CONTROL_UNITS
    runs = [search.check(part, fewer) for part in parts if not must_stop()]
    for unit in units:
        control.most[unit] = max(control.most[unit], search.nominal_opening(unit))
    if len(runs) == len(parts):
        control.peak, control.is_complete = search.peak(), True
        exact = (not x.drifts or (x.every_corner() and x.is_convex) for x in parts)
        control.proven = all(runs) and all(exact)
    return control


def _has_a_fault(case: Case, design: Design) -> bool:
    checks = (
        nominal_faults,
        fraction_faults,
        ft_faults,
        lambda x: area_faults(x, x.network.duties),
    )
    faults = (
        fault for layout in design.layouts(case) for check in checks for fault in check(layout)
    )
    return any(faults) or any(rule_faults(case, design.network, design.operations))

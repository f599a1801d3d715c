"""Size a network: for the vertices known, then for those at which it still fails, and so on."""

import contextlib
import copy
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace

from flexhen.network.costs import network_capital, priced_duties
from flexhen.network.design import DutiesAt
from flexhen.network.heat_transfer import log_ratio
from flexhen.network.layout import Layout
from flexhen.network.operator import Operator
from flexhen.problem.case import AT_NOMINAL, Case, OperatingPoint, Vertex, vertex_within
from flexhen.problem.envelope import Envelope
from flexhen.problem.network import Areas, Build, Duties, Network, Operation, Unit
from flexhen.search import tuning
from flexhen.search.objective import FuzzyObjective
from flexhen.search.proof.approximation import InnerApproximation
from flexhen.search.proof.refutation import refuting_points
from flexhen.search.proof.verdict import Hints, Verdict
from flexhen.search.proof.vertex_search import usual_vertices, weak_vertices
from flexhen.search.sizing.points import PeriodArrays
from flexhen.search.sizing.sequential_lp import NO_PRICES, GoalPrices, Iterate, Scope, SequentialLp
from flexhen.search.sizing.starting_duties import StartingDuties, pinched


class CannotCarry(Exception):
    """The structure does not have the flexibility asked for, or not at any finite cost."""


class Sizing:
    """The areas of one part of a network, and the duties that go with them.

    It proposes. Only `prove` shows that the areas hold over the whole envelope.
    """

    def __init__(
        self,
        case: Case,
        network: Network,
        operations: Sequence[Operation],
        flexibility: float,
        scope: Scope = Scope.AREAS,
        fuzzy: FuzzyObjective | None = None,
        prices: GoalPrices = NO_PRICES,
    ) -> None:
        """Start from these operations, one for each period, and the usual vertices.

        Any areas that the network has are ignored. `scope`, `fuzzy` and `prices` are as
        `SequentialLp` takes them. Raises CannotCarry.
        """
        case = case.given(network)
        self.case, self.network = case, network.with_areas({})
        self._held = operations[0].fractions is not None
        # In a part of the plant, no unit may run in some period.
        self._runs = [bool(operation.duties) for operation in operations]
        self._periods = [
            PeriodArrays(period, self.network, operation, resplit=scope is Scope.COST)
            for period, operation in zip(case.periods, operations)
            if operation.duties
        ]
        self._scope = scope
        self._lp = SequentialLp(case, self.network, self._periods, scope, fuzzy, prices)
        self._first = self._now = Iterate(tuple(x.start for x in self._periods), flexibility)
        if case.charge("enlarge") and not any(prices):
            self._lp.pin(self._now)
        self._rounds, self._tolerance_reached = 0, math.inf
        self._enlarged: Areas = {}  # larger areas, where a proof needs them
        self.unbounded: set[Unit] = set()
        self.proven = False
        self.verdicts: list[Verdict] | None = None  # on the areas as they now are, if worth keeping
        for at, period in enumerate(self._periods):
            self._note_pinched(period.layout, period.layout.network.duties, AT_NOMINAL)
            if flexibility or period.case.flowing:
                self.add(at, usual_vertices(period.case))

    @property
    def flexibility(self) -> float:
        """The flexibility that it is sized for."""
        return self._now.flexibility

    @property
    def period_count(self) -> int:
        """The number of periods in which it runs. Methods that take a period count only these."""
        return len(self._periods)

    @property
    def areas(self) -> dict[Unit, float]:
        """The area of each unit that can be sized."""
        needed = self._lp.area_of(self._now)
        return {unit: max(area, self._enlarged.get(unit, 0.0)) for unit, area in needed.items()}

    @property
    def pump_sizes(self) -> dict[str, float]:
        """The size of each heat pump. One that is already there keeps its own."""
        needed, owned = (
            self._lp.purchases.pump_sizes(self._now.points),
            self.case.existing.pump_sizes,
        )
        margin = 1 + self._lp.capital.margin
        return {name: owned.get(name, margin * size) for name, size in needed.items()}

    @property
    def builds(self) -> dict[Unit, Build]:
        """The type and shells of each unit. One that is already there keeps its own."""
        case, areas, builds = self.case, self.areas, {}
        for unit, count in zip(self._lp.units, self._lp.needs(self._now).shells.tolist()):
            shells = max(count, case.shells_for_area(areas.get(unit, 0.0)))
            builds[unit] = self.network[unit].build or Build(case.equipment.type, shells)
        return builds

    @property
    def operations(self) -> list[Operation]:
        """How it runs in every period of the case, also those in which nothing here does."""
        running = (x.operation(points) for x, points in zip(self._periods, self._now.points))
        off = Operation({}, {} if self._held else None)
        return [next(running) if runs else off for runs in self._runs]

    def _sized_network(self) -> Network:
        network = self.network.with_areas(self.areas).with_builds(self.builds)
        return network.with_pump_sizes(self.pump_sizes)

    def layout(self, period: int) -> Layout:
        """Return the network in one period, with its present areas, shells and duties."""
        arrays = self._periods[period]
        operation = arrays.operation(self._now.points[period])
        return Layout(arrays.case, self._sized_network().operated(operation))

    @property
    def cost(self) -> float:
        """Its annual cost: capital, and utilities at the nominal points."""
        periods = zip(self.case.periods, self.operations)
        utilities = sum(period.share * priced_duties(period, x.duties) for period, x in periods)
        return network_capital(self.case, self._sized_network()) + utilities

    @property
    def work(self) -> int:
        """The work that it has taken, in the annealer's moves."""
        # A search for vertices takes about a step for each unit.
        search = tuning.MOVES_A_STEP[0] * len(self._lp.units) * (1 if self.case.is_linear else 4)
        return self._lp.work + self._rounds * search

    def vertices(self, period: int) -> tuple[Vertex, ...]:
        """Return the vertices that one period is sized for."""
        return self._now.points[period].vertices

    @property
    def proof_duties(self) -> dict[str | None, DutiesAt]:
        """The duties that its proof on curves was built on, by period."""
        proofs = zip(self._periods, self.verdicts or ())
        return {x.case.period: verdict.duties_at for x, verdict in proofs if x.case.curved}

    def hints(self, period: int) -> Hints:
        """Return what a proof of one period can start from."""
        arrays, points, areas = self._periods[period], self._now.points[period], self.areas
        ends = arrays.approaches(points, self.flexibility)
        needed = arrays.areas(points, self.flexibility)
        ratios = {
            unit: [log_ratio(*pair) for pair in ends[:, needed[:, at] > 0.95 * areas[unit], at].T]
            for at, unit in enumerate(arrays.units)
            if unit in areas and not arrays.zoned[at]
        }
        return Hints(self._duties_at(period), ratios)

    def _duties_at(self, period: int) -> dict[Vertex, Duties]:
        arrays, points = self._periods[period], self._now.points[period]
        return {x: arrays.operation(points, at).duties for at, x in enumerate(points.vertices, 1)}

    def idle_units(self, most: float) -> set[Unit]:
        """Return the units that never carry above this share of their smaller stream's heat."""
        working = {
            unit
            for period, points in zip(self._periods, self._now.points)
            for unit, share in zip(period.units, points.duties.max(axis=0) / period.smallest)
            if share > most
        }
        return set(self._lp.units) - working

    def optimise(self, must_stop: Callable[[], bool], finely: bool = True) -> None:
        """Lower the cost, and add vertices until none is found at which the areas fail."""
        for tolerance in tuning.SIZING_TOLERANCES if finely else tuning.SIZING_TOLERANCES[:1]:
            while tolerance < self._tolerance_reached:
                radius = tuning.TRUST_RADIUS / (10 if self._rounds else 1)
                self._now = self._lp.improve(self._now, radius, tolerance, must_stop)
                self._rounds += 1
                self._forget_the_proof()
                self._tolerance_reached = 0.0 if must_stop() else tolerance
                if self._lp.unpin(self._now):
                    self._tolerance_reached = math.inf
                for at in range(self.period_count):
                    self.add(at, self._search_for_failing(at, quickly=must_stop()))

    def _forget_the_proof(self) -> None:
        self._enlarged, self.proven, self.verdicts = {}, False, None

    def enlarge(self, areas: Areas) -> None:
        """Keep at least these areas, which a proof needs, until the duties next change."""
        self._enlarged = {**self._enlarged, **areas}

    def widen_margin(self) -> bool:
        """Give every area a wider margin against rounding. False if it has the widest."""
        before = self._lp.capital.margin
        self._lp.set_margin(min(100 * before, tuning.AREA_MARGINS[1]))
        return self._lp.capital.margin > before

    def tighten_rules(self) -> bool:
        """Aim further within each rule that a proof's larger areas break. False if none is."""
        areas, needs = self.areas, self._lp.needs(self._now)
        installed = needs.areas.copy()
        installed[:] = [areas.get(unit, 0.0) for unit in self._lp.units]
        if not self._lp.rules.tighten(self._now.points, replace(needs, areas=installed)):
            return False
        self._tolerance_reached = math.inf
        return True

    def add_failing(self, suspects: Sequence[Vertex]) -> None:
        """Enlarge the areas, with no search for less cost, until no point is found that fails.

        Raises CannotCarry if a point fails though it has been sized for.
        """
        for _ in range(tuning.PROOF_ROUNDS):
            for at in range(self.period_count):
                known = self.vertices(at)
                operator = Operator(self.layout(at))
                failing = refuting_points(operator, self.flexibility, [*known, *suspects])
                if new := [vertex for vertex in failing if vertex not in known]:
                    self.add(at, new)
                    self._forget_the_proof()
                elif failing and not self.widen_margin():
                    raise CannotCarry
                if failing:
                    break
            else:
                return
        raise CannotCarry

    def add_known(self, vertices: Sequence[Vertex]) -> None:
        """Size every period for these vertices of the whole plant, where it is not yet."""
        for at, period in enumerate(self._periods):
            own = dict.fromkeys(vertex_within(period.case, vertex) for vertex in vertices)
            if new := [vertex for vertex in own if vertex not in self.vertices(at)]:
                self.add(at, new)
                self._forget_the_proof()

    def _search_for_failing(self, period: int, quickly: bool) -> list[Vertex]:
        """Return a few new vertices at which the areas fail. It may miss some."""
        case, known = self._periods[period].case, self.vertices(period)
        if not (case.flowing or (self.flexibility and case.uncertain)):
            return []
        operator = Operator(self.layout(period))
        if case.is_linear:
            weak = weak_vertices(operator, known, self._rounds, 4 if quickly else None)
            short = [vertex for vertex, x in weak if x.distance < self.flexibility * (1 - 1e-6)]
            return [vertex for vertex in short if vertex not in known][: tuning.VERTICES_A_ROUND]
        if quickly:  # this search cannot be hurried, and the check of the areas will find them
            return []
        # They are sought in the inner approximation, which is linear.
        envelope = Envelope.of(case, self.flexibility)
        approximation = InnerApproximation(operator, envelope, operator.layout.network.areas)
        approximation.add(
            list(dict.fromkeys(map(envelope.nearest, known))), self._duties_at(period)
        )
        return approximation.failing_corners(known, self._rounds)

    def perturbed(self, chance: random.Random, must_stop: Callable[[], bool]) -> "Sizing | None":
        """Return a cheaper sizing, if one is found by pricing some areas otherwise for a while.

        Which unit takes up a flow's surplus is a choice with several local optima.
        """
        other = copy.copy(self)
        other._lp = self._lp.copy()
        other._forget_the_proof()
        factors = [tuning.PERTURBATION ** chance.choice((-1, 0, 0, 1)) for _ in self._lp.units]
        tolerance, radius = tuning.SIZING_TOLERANCES[0], tuning.TRUST_RADIUS
        to_beat = other.cost * (1 - tolerance)  # without the area that a proof has added
        with other._lp.repriced(factors):
            other._now = other._lp.improve(other._now, radius, 5 * tolerance, must_stop)
        other._now = other._lp.improve(other._now, radius, tolerance / 5, must_stop)
        if other.cost < to_beat:
            other._tolerance_reached = math.inf
            with contextlib.suppress(CannotCarry):
                other.optimise(must_stop)
                if other.cost < to_beat:
                    return other
        self._lp.work = other._lp.work
        return None

    def add(self, period: int, vertices: Sequence[Vertex]) -> None:
        """Size one period for these vertices too. Raises CannotCarry."""
        if vertices:
            self._tolerance_reached = math.inf
        if self._extend(period, vertices):
            return
        # The duties, fractions or flexibility have moved too far. Start again, knowing more.
        known = [list(points.vertices) for points in self._now.points]
        known[period] += [vertex for vertex in vertices if vertex not in known[period]]
        self._now, self._rounds = self._first, 0
        if not all(self._extend(at, own) for at, own in enumerate(known)):
            raise CannotCarry

    def _extend(self, period: int, vertices: Sequence[Vertex]) -> bool:
        """Add these vertices with duties that run there. False if one has none."""
        if not vertices:
            return True
        arrays, wanted, layout = self._periods[period], self.flexibility, self.layout(period)
        with_areas, unlimited = Operator(layout), Operator(layout.with_areas({}))
        for vertex in vertices:
            flows = arrays.case.point(vertex, 1.0).flows
            point = OperatingPoint(arrays.case.shifts(vertex, wanted))
            start = StartingDuties(with_areas.with_flows(flows), unlimited.with_flows(flows))
            duties = start.on_curves(point) if layout.bent else start.interpolated(vertex, wanted)
            if duties is None:
                return False
            self._note_pinched(start.unlimited.layout, duties, point)
            points = list(self._now.points)
            points[period] = arrays.with_vertex(points[period], vertex, duties)
            self._now = Iterate(tuple(points), wanted)
        return True

    def _note_pinched(self, layout: Layout, duties: Duties, point: OperatingPoint) -> None:
        """Leave unsized each unit that no finite area serves at a point."""
        for unit in pinched(layout, duties, point):
            if self._scope is Scope.COST:  # it would cost nothing
                raise CannotCarry
            self.unbounded.add(unit)
            self._lp.leave_unsized(unit)

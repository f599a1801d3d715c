"""What one thread of a search works with: a case, options, a clock, a solver and the incumbent."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from flexhen.errors import AuditError
from flexhen.model.data import possible_units
from flexhen.model.formulation import Limits
from flexhen.network.audit import structure_faults
from flexhen.network.design import Design, DutiesAt, extreme_vertices
from flexhen.problem.case import Case, Vertex
from flexhen.problem.network import Network, Operation, Unit
from flexhen.search import tuning
from flexhen.search.clock import Clock
from flexhen.search.incumbent import Incumbent
from flexhen.search.objective import Objective
from flexhen.search.options import SearchOptions
from flexhen.search.outcome import Outcome, Progress
from flexhen.search.solver import SearchSolver
from flexhen.targeting.bounds import bounds_of


def binaries_of(case: Case, possible: Sequence[Unit]) -> int:
    """Return the number of binaries in the linear model, which is the measure of its size."""
    return sum(case.stages if unit.stage else 1 for unit in possible)


@dataclass(frozen=True)
class GivenStructure:
    """The units that the user has chosen. Their areas and settings are only a start."""

    network: Network
    settings: Sequence[Operation]  # for each period
    proof_duties: Mapping[str | None, DutiesAt]


@dataclass
class SearchContext:
    """All that one thread of a search works with."""

    case: Case
    options: SearchOptions
    clock: Clock
    solver: SearchSolver
    incumbent: Incumbent
    progress: Callable[[Progress], None] = lambda progress: None
    checkpoint: Callable[[Objective, Outcome, bool], None] = lambda *_: None
    before_a_slow_proof: Callable[[Design], None] = lambda design: None
    notices: list[str] = field(default_factory=list)  # for the result
    starts: list[Any] = field(default_factory=list)  # the annealer's networks, for its next run
    simple_starts: list[frozenset[Unit]] = field(default_factory=list)  # of `paired_network`
    keeps_starts: bool = False  # whether another run of the annealer will follow
    unbuildable: str = ""  # why the last network that could not be built was left out
    failed_check: AuditError | None = None  # of the first network that the cost model refused
    as_it_runs: Sequence[
        Sequence[Operation]
    ] = ()  # the ways in which today's plant meets its targets
    diagnoses: bool = True  # whether to spend time on why there is no network
    is_a_step: bool = False  # whether it only serves another search, and needs no bound or advice
    given: GivenStructure | None = None  # where no other network may be the answer
    stalled: bool = False  # whether a search has ended by itself

    @staticmethod
    def start(
        case: Case,
        options: SearchOptions,
        clock: Clock,
        solver: SearchSolver,
        vertices: Sequence[Vertex] | None = None,
    ) -> "SearchContext":
        """Return a context with no network yet, and with these vertices or else the usual first
        ones.
        """
        context = SearchContext(
            case, options, clock, solver, Incumbent(bounds_of(case.loosest), [])
        )
        # Each vertex makes every node dearer, so start with none where starting again is cheap.
        if vertices is None:
            quick = options.strategy == "critical" and context.binaries <= tuning.QUICK_MODEL
            vertices = [] if quick else extreme_vertices(case)
        context.incumbent.add_vertices(vertices)
        return context

    def for_case(self, case: Case) -> "SearchContext":
        """Return a new search on a changed problem, with the same solver and a copy of the
        clock.
        """
        clock = copy.copy(self.clock)
        options = replace(self.options, gap=0.0, patience=1.0, sizes_only_the_best=False)
        if options.strategy == "written":  # a changed problem is not the template's
            options = replace(options, strategy="critical")
        solver = self.solver.on(clock)
        other = SearchContext.start(case, options, clock, solver, self.incumbent.vertices)
        other.as_it_runs = self.as_it_runs if case.existing is self.case.existing else ()
        return other

    def for_a_thread(self) -> "SearchContext":
        """Return the same search, with a clock and a solver that no other thread changes."""
        other = copy.copy(self)
        other.clock, other.notices = copy.copy(self.clock), []
        other.solver = self.solver.on(other.clock)
        return other

    @cached_property
    def possible(self) -> list[Unit]:
        """The units that the temperatures and the user allow."""
        return possible_units(self.case)

    @cached_property
    def binaries(self) -> int:
        """The number of binaries in the linear model."""
        return binaries_of(self.case, self.possible)

    @property
    def patience(self) -> float:
        """How long annealing waits for a gain, as a multiple of the usual."""
        return (tuning.LIMITED_PATIENCE if self.clock.limited else 1.0) * self.options.patience

    def limits_of(self, objective: Objective) -> Limits:
        """Return an objective's limits, with no more units than the plant allows or has
        room for.
        """
        room = self.binaries
        if self.case.may_bypass:  # a unit that is bypassed needs no place
            room += len(self.case.existing.units)
        most = min(objective.limits.units_max, self.case.max_units or math.inf, room)
        return replace(objective.limits, units_max=most)

    def offer(self, design: Design | None) -> None:
        """Add a network of the whole plant to those from which every incumbent is chosen."""
        if design is None or (self.given and design.network.units != self.given.network.units):
            return
        if not any(structure_faults(self.case, design.network)):
            self.incumbent.add(design)

    def is_a_simple_start(self, design: Design | None) -> bool:
        """Return whether a design is one that a search began with, before it annealed."""
        return design is not None and design.network.units in self.simple_starts

    def advise_utilities_in_stages(self, saving: float) -> None:
        """Note for the result what heaters and coolers between the matches would save."""
        advice = 'Set design.utility_position = "any" to let heaters and coolers stand between'
        self.notices = [notice for notice in self.notices if not notice.startswith(advice)]
        self.notices.append(f"{advice} the matches. That saves about {saving:,.0f} a year or more.")

    def note_stalled(self) -> None:
        """Note for the result that the search ended by itself, with no proof."""
        self.stalled = True
        notice = "The search stopped by itself, as it no longer gained."
        if notice not in self.notices:
            self.notices.append(notice)

    def report_share(self, step: str, share: float) -> None:
        """Pass on how far a step has come that seeks no network."""
        elapsed = self.clock.elapsed
        self.progress(Progress(step, elapsed, None, None, None, None, share >= 1, share=share))

    def report(
        self, objective: Objective, outcome: Outcome, done: bool = False, at_once: bool = False
    ) -> None:
        """Pass on the progress of a search, and have its best network saved if that is due.

        With `at_once`, no other report will come for a long while, so this one is shown and saved.
        """
        design, seconds = outcome.design, self.clock.elapsed
        utility, flexibility = (design.utility, design.flexibility) if design else (None, None)
        units = len(design.duties) if design else None
        cost = design.cost if design and design.cost < math.inf else None
        self.progress(
            Progress(
                objective.title, seconds, utility, flexibility, units, outcome.gap, done, cost,
                self.case.unit_of("utility"), self.case.unit_of("flexibility"), at_once=at_once,
            )
        )  # fmt: skip
        if design and not done:
            self.checkpoint(objective, outcome, at_once)

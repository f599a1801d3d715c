"""Which variant of the model is built: its form, its vertices and its limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

from flexhen.errors import InputError
from flexhen.problem.case import Case, Vertex, large_count
from flexhen.problem.network import Fractions, Structure, Topology
from flexhen.problem.objectives import GoalName, maximised
from flexhen.problem.rules import OF_STRUCTURE, Rule

MAX_VERTICES = 4096
MAX_DUTIES = 500_000  # duty variables in one model


class Form(Enum):
    PAPER = "the paper's model, as printed"
    COST = "the paper's model with split fractions, areas and annual cost: a MINLP"
    BOUND = "a linear relaxation of COST, with no areas: a MILP"
    SEARCH = "the same optimum, without implied rows and with valid cuts"
    FIXED = "a linear program for one given structure"


@dataclass(frozen=True)
class Limits:
    """Hard limits on the objectives, in the user's units."""

    utility_max: float = math.inf
    flexibility_min: float = 0.0
    flexibility_max: float = math.inf
    units_min: float = 0
    units_max: float = math.inf
    emissions_max: float = math.inf

    def holding(self, goal: GoalName, value: float) -> "Limits":
        """These limits, with one objective no worse than `value`."""
        return replace(self, **{f"{goal}_{'min' if maximised(goal) else 'max'}": value})


class Moves(NamedTuple):
    """What a retrofit has changed by putting its existing units where the model has them."""

    changes: int = 0
    charges: float = 0.0  # a year


@dataclass(frozen=True)
class Formulation:
    case: Case
    vertices: Sequence[Vertex]
    form: Form = Form.PAPER
    limits: Limits = field(default_factory=Limits)
    candidates: Structure | None = None  # the only units allowed; all of them if the form is fixed
    excluded: Sequence[Topology] = ()
    packed: bool = False  # may a network be moved to earlier stages and its repeats merged?
    in_service: Topology = ()  # which of the candidates, where there are several periods
    all_built: bool = False  # whether every candidate is in service, as in a FIXED form
    # For a rating, by period: the fractions of the splits, or None where they mix isothermally.
    held: Sequence[Fractions | None] = ()
    moves: Moves = field(default_factory=Moves)

    @staticmethod
    def of(
        case: Case, vertices: Sequence[Vertex], form: Form, topology: Topology, limits: Limits
    ) -> "Formulation":
        """For a network that has no units but these."""
        units = frozenset().union(*topology)
        return Formulation(case, vertices, form, limits, units, in_service=topology)

    @property
    def in_full(self) -> bool:
        """Whether it is written for a reader, with the rows and variables that the paper has."""
        return self.form in (Form.PAPER, Form.COST, Form.BOUND)

    @property
    def fixed(self) -> bool:
        """Whether the structure is given, so that there are no binaries for it."""
        return self.form is Form.FIXED or self.all_built

    @property
    def is_rating(self) -> bool:
        """Whether the areas and splits are given too. Only bypasses can then be set."""
        return bool(self.held)

    @property
    def mixes_isothermally(self) -> bool:
        """Whether the branches of a split leave at one temperature."""
        if self.is_rating:
            return self.held[0] is None
        return self.form not in (Form.COST, Form.BOUND)

    def states(self, rule: Rule) -> bool:
        """Return whether it has a rule. A linear form leaves out what it knows nothing of."""
        if self.form is Form.BOUND and self.case.is_retrofit and rule.quantities & OF_STRUCTURE:
            return False  # its units do not stand for the existing ones
        return self.form is Form.COST or not rule.needs_areas

    @property
    def counts_changes(self) -> bool:
        """Whether it is a retrofit in which an existing unit may be bypassed, and still counts."""
        return self.case.is_retrofit and self.form in (Form.COST, Form.BOUND) and not self.is_rating


def duty_count(case: Case, vertices: int) -> int:
    points = len(case.periods) * (vertices + 1)
    return (len(case.hot) * len(case.cold) + len(case.streams)) * case.stages * points


def every_vertex(case: Case, what: str, instead: str) -> list[Vertex]:
    """All 2^N vertices, or a refusal that gives the size and says what works."""
    count = case.vertex_count or 1
    duties = duty_count(case, count)
    if count > MAX_VERTICES or duties > MAX_DUTIES:
        raise InputError(
            f"{case.title}: {what} needs all {large_count(count)} vertices, about "
            f"{large_count(duties)} duty variables; the limits are {MAX_VERTICES:,} and "
            f"{MAX_DUTIES:,}. {instead}"
        )
    return list(case.vertices())

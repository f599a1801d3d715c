"""How a generated model stands to its problem: exact, or with something relaxed or fixed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from flexhen.model.formulation import Form, Formulation
from flexhen.problem.case import large_count
from flexhen.problem.hardware import is_ideal


@dataclass(frozen=True)
class Fidelity:
    """What a model leaves out of its problem, and which of its choices it makes in advance."""

    relaxed: Sequence[str] = ()
    fixed: Sequence[str] = ()

    @property
    def lines(self) -> list[str]:
        """The sentences for a file's header and for the terminal."""
        verdict = "a relaxation" if self.relaxed else "exact"
        return [
            f"This model is {verdict}{', given what is fixed' if self.fixed else ''}.",
            *(f"Relaxed: {text}." for text in self.relaxed),
            *(f"Fixed: {text}." for text in self.fixed),
        ]


COST_BOUND = Fidelity(
    ["heat flows freely between the pairs, at the nominal point, so its optimum is a lower bound"]
)


def fidelity_of(formulation: Formulation, drifts: bool) -> Fidelity:
    """Return that of a model. `drifts` is whether any flexibility is asked for or sought."""
    return Fidelity(list(_relaxed(formulation, drifts)), list(_fixed(formulation)))


def _relaxed(formulation: Formulation, drifts: bool) -> Iterator[str]:
    case, has_areas = formulation.case, formulation.form is Form.COST
    listed, count = len(formulation.vertices), case.vertex_count
    drifts = (drifts and bool(case.uncertain)) or (bool(case.flowing) and listed > 0)
    in_shells = not is_ideal(replace(case, streams=(), schedule=()), case.existing)
    if drifts and listed < count:
        yield f"it has {listed} of {large_count(count)} vertices, and a network may fail at another"
    if drifts and case.flowing:
        yield "flows drift, and a network may fail between the corners of their ranges"
    elif drifts and (case.curved or (has_areas and in_shells)):
        yield "on curves or in shells, a network may fail between the vertices"
    if formulation.form is Form.BOUND:
        yield "areas are unlimited, and each branch has the temperatures of its whole stream"
    if formulation.form is Form.BOUND and case.is_retrofit:
        yield "existing units may stand in any order, and splits are not counted"
    for subject in dict.fromkeys(x.subject for x in case.rules if not formulation.states(x)):
        yield f"{subject} is left out"
    if any(period.holds_splits for period in case.schedule):
        rows = len(case.schedule) - 1
        yield f"it has {rows} rows of the log as periods, each with split fractions of its own"
    if case.curved and not has_areas:
        yield "at a bend of a curve, a branch may come closer than the least approach"
    if (in_shells or case.equipment.max_area) and not has_areas:
        yield "a unit may have any number of shells"


def _fixed(formulation: Formulation) -> Iterator[str]:
    case = formulation.case
    if formulation.form is Form.PAPER or formulation.in_service:
        return
    if case.free_stages:
        yield f"there are {case.stages} stages, where solve takes as many as pay"
    if case.is_retrofit and formulation.form is Form.COST:
        yield "each existing unit keeps the stage and the streams that it has here"

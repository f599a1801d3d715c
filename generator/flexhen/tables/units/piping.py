"""The pipings that fit a stream's listed temperatures and duties, with splits of any depth."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flexhen.errors import InputError
from flexhen.tables.questions import Choice, Question, with_flags
from flexhen.tables.units.rows import Passage
from flexhen.tables.units.sides import Side

# A misfit is a sum of squared deviations, each in its standard deviations.
_AS_GOOD = 4.0  # by which another piping's misfit may be greater, and it still fits as well
_RETYPED = 6.0  # the misfit where one unit's outlet and the next one's inlet are not one figure
_ANY_FLOW = 25.0  # the most that a change of flow adds, as the cp may change instead
_FLOW_NOISE = 0.1  # of the logarithm of a flow, from the errors in duties and the change of cp
_MIXING_NOISE = 0.03  # of the spread of the branches' outlets
_MOST_PARTS = 1500  # a wide split has very many
_MOST_CHOICES = 4


@dataclass(eq=False)
class Branches:
    """A split: the steps of each branch, and its share of the flow."""

    routes: list["Piping"]
    fractions: list[float]


Piping = list[Passage | Branches]  # the steps of a stream, in the order of its flow


@dataclass(frozen=True, eq=False)
class _Part:
    """Some units of a stream, joined in series or in parallel."""

    steps: Piping
    passages: frozenset[Passage]
    inlet: float
    outlet: float
    duty: float
    spread: float = 0.0  # of the branches that mix at its outlet
    misfit: float = 0.0

    @property
    def flow(self) -> float:
        """Its heat capacity flow."""
        return self.duty / abs(self.outlet - self.inlet)

    @property
    def first_row(self) -> int:
        return min(x.unit.row for x in self.passages)


def passages_along(piping: Piping) -> Iterator[tuple[Passage, tuple[tuple[Branches, int], ...]]]:
    """Yield each passage with the branches that it lies in, from the outermost."""
    for step in piping:
        if isinstance(step, Passage):
            yield step, ()
            continue
        for at, route in enumerate(step.routes):
            yield from ((x, ((step, at), *within)) for x, within in passages_along(route))


def outlet_of(step: Passage | Branches) -> float:
    """Return the temperature after a step, once its branches have mixed."""
    if isinstance(step, Passage):
        return step.outlet or 0.0
    mixed = sum(x * outlet_of(route[-1]) for x, route in zip(step.fractions, step.routes))
    return mixed + (1 - sum(step.fractions)) * (next(passages_along([step]))[0].inlet or 0.0)


def route_entry(piping: Piping) -> list[Any]:
    """Return a piping as the `routes` of a network file have it."""

    def split(step: Branches) -> dict[str, Any]:
        branches, fractions = [*map(route_entry, step.routes)], [*step.fractions]
        if (rest := 1 - sum(fractions)) > 1e-6:
            branches, fractions = [*branches, []], [*fractions, rest]
        return {"branches": branches, "fractions": [float(f"{x:.6g}") for x in fractions]}

    return [x.unit.label if isinstance(x, Passage) else split(x) for x in piping]


def nested_piping(side: Side, same: float, answers: Mapping[str, str]) -> Piping | None:
    """Return a stream's piping if a branch of it holds several units, and otherwise None.

    Temperatures within `same` may be one. Raises Question where two pipings fit and `answers`
    does not choose one.
    """
    if not all(x.unit.duty and abs(x.change or 0) > same for x in side.passages):
        return None  # nothing shows the flow in such a unit
    whole = [x for x in _parts(side, same) if len(x.passages) == len(side.passages)]
    whole.sort(key=lambda x: (x.misfit, _text(x.steps)))
    fitting = [x.steps for x in whole if x.misfit < whole[0].misfit + _AS_GOOD][:_MOST_CHOICES]
    if not any(map(_is_nested, fitting)):
        return None
    chosen = fitting[0] if len(fitting) == 1 else _answered(side, fitting, answers)
    return chosen if _is_nested(chosen) else None


def _answered(side: Side, fitting: Sequence[Piping], answers: Mapping[str, str]) -> Piping:
    numbered = {str(at): piping for at, piping in enumerate(fitting, 1)}
    if (answer := answers.get(side.name)) in numbered:
        return numbered[answer]
    place = side.passages[0].unit.block.sheet.source
    if answer is not None:
        raise InputError(f"{place}: --piping {side.name}: give a number from 1 to {len(fitting)}")
    choices = [Choice(_text(x), {"piping": {side.name: at}}) for at, x in numbered.items()]
    text = f"{place}: the temperatures and duties of {side.name} fit more than one piping."
    raise Question(with_flags(text, choices), choices)


def _is_nested(piping: Piping) -> bool:
    return any(len(route) > 1 for x in piping if isinstance(x, Branches) for route in x.routes)


def _text(piping: Piping) -> str:
    return " then ".join(
        x.unit.label if isinstance(x, Passage) else f"[{' beside '.join(map(_text, x.routes))}]"
        for x in piping
    )


def _parts(side: Side, same: float) -> list[_Part]:
    """Return every way to join some of a stream's units, or none if there are too many."""
    parts = [
        _Part([x], frozenset([x]), x.inlet or 0.0, x.outlet or 0.0, x.unit.duty or 0.0)
        for x in side.passages
    ]
    for at, part in enumerate(parts):  # which grows as it is read
        for other in (x for x in parts[:at] if x.passages.isdisjoint(part.passages)):
            for first, second in ((part, other), (other, part)):
                joined = _in_series(first, second, same), _in_parallel(first, second, same)
                parts += filter(None, joined)
        if len(parts) > _MOST_PARTS:
            return []
    return parts


def _in_series(first: _Part, second: _Part, same: float) -> _Part | None:
    """Return the part in which one step follows some others, if their temperatures meet."""
    gap, noise = abs(first.outlet - second.inlet), same + _MIXING_NOISE * first.spread
    if len(second.steps) > 1 or gap > noise:
        return None
    misfit = (gap / noise) ** 2 + _RETYPED * (gap > 1e-9 and isinstance(first.steps[-1], Passage))
    of_flow = math.hypot(_FLOW_NOISE, *(same / abs(x.outlet - x.inlet) for x in (first, second)))
    misfit += min(_ANY_FLOW, (math.log(first.flow / second.flow) / of_flow) ** 2)
    return _Part(
        [*first.steps, *second.steps], first.passages | second.passages, first.inlet,
        second.outlet, first.duty + second.duty, second.spread,
        first.misfit + second.misfit + misfit,
    )  # fmt: skip


def _in_parallel(first: _Part, second: _Part, same: float) -> _Part | None:
    """Return the split with `second` as its last branch. Branches keep the order of the list."""
    gap, lead = abs(first.inlet - second.inlet), first.steps[0]
    if gap > same or (len(second.steps) == 1 and isinstance(second.steps[0], Branches)):
        return None
    is_split = len(first.steps) == 1 and isinstance(lead, Branches)
    so_far = lead if is_split and isinstance(lead, Branches) else Branches([first.steps], [1.0])
    if min(x.unit.row for x, _ in passages_along(so_far.routes[-1])) > second.first_row:
        return None
    share = first.flow / (first.flow + second.flow)
    split = Branches(
        [*so_far.routes, second.steps], [*(share * x for x in so_far.fractions), 1 - share]
    )
    misfit = (gap / same) ** 2 + _RETYPED * (gap > 1e-9)
    return _Part(
        [split], first.passages | second.passages, first.inlet, outlet_of(split),
        first.duty + second.duty, max(first.spread, abs(first.outlet - second.outlet)),
        first.misfit + second.misfit + misfit,
    )  # fmt: skip

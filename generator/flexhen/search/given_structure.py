"""The search where the user has chosen the units: only duties, fractions and areas are free."""

import random
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from flexhen.network.layout import Layout
from flexhen.network.operator import Operator
from flexhen.network.starting_operation import operation_in
from flexhen.problem.case import AT_NOMINAL, Case
from flexhen.problem.network import (
    Fractions,
    Network,
    Operation,
    Route,
    Split,
    Topology,
    Unit,
    flows_in,
)
from flexhen.search import tuning
from flexhen.search.as_it_stands import with_these_areas
from flexhen.search.context import GivenStructure, SearchContext
from flexhen.search.fixed_structure import solve_fixed
from flexhen.search.objective import Objective
from flexhen.search.outcome import Outcome

if TYPE_CHECKING:
    from flexhen.search.anneal_and_size import CostSearch


def _topologies(case: Case, given: GivenStructure) -> list[Topology]:
    """Return the units in service in each period: as in the file, and then all that can be."""
    every = tuple(frozenset(filter(x.has_sides_of, given.network.units)) for x in case.periods)
    listed = [frozenset(operation.duties) for operation in given.settings]
    new = given.network.units.difference(*listed)
    return [*dict.fromkeys([tuple(x & (y | new) for x, y in zip(every, listed)), every])]


def best_duties(context: SearchContext, objective: Objective) -> Outcome:
    """Return the outcome for an objective of the linear model."""
    assert context.given
    for topology in _topologies(context.case, context.given):
        context.offer(solve_fixed(context, context.case, topology, objective)[0])
    return context.incumbent.outcome(objective)


def size_given(search: "CostSearch", wanted: float) -> None:
    """Size the user's structure from several starts, and offer each that is the best so far."""
    context = search.context
    assert context.given
    case, given, chance = context.case, context.given, random.Random(context.options.seed)
    hinted, bare = given.network, given.network.unsized()
    topologies = _topologies(case, given)
    as_it_is = _operations(case, hinted, topologies[0], [x.fractions for x in given.settings])
    if as_it_is and hinted.areas.keys() == hinted.units and not search.is_fuzzy:
        context.offer(
            with_these_areas(context, hinted, as_it_is, wanted, case.curved, given.proof_duties)
        )
    for number, operations in enumerate(_starts(case, hinted, topologies, as_it_is, chance)):
        has_one = context.incumbent.best(search.objective) is not None
        is_enough = (
            number >= tuning.STRUCTURE_STARTS[has_one] or context.clock.must_stop_improving()
        )
        if is_enough and (has_one or number >= tuning.STRUCTURE_STARTS[False]):
            break
        if operations:
            search.size(bare, operations, wanted)
    search.perturb_a_few_times()


def _starts(
    case: Case,
    network: Network,
    topologies: Sequence[Topology],
    as_it_is: list[Operation] | None,
    chance: random.Random,
) -> Iterator[list[Operation] | None]:
    """Yield ways to run a network: as its file has it, with isothermal mixing, and at random."""
    yield as_it_is
    unsized = network.with_areas({})
    for topology in topologies if flows_in(network) is None else ():
        layouts = [
            Layout(x.given(network), unsized.only(y)) for x, y in zip(case.periods, topology)
        ]
        duties = [Operator(layout, at_nominal=True).run(AT_NOMINAL) for layout in layouts]
        if all(duties):
            operated = (x.network.operated(Operation(y or {})) for x, y in zip(layouts, duties))
            yield [Layout(x.case, y).held() for x, y in zip(layouts, operated)]
    has_splits, spread = any(map(network.splits, network.routes)), 0.0
    while spread == 0 or has_splits:
        fractions = [_drawn(network.only(units), chance, spread) for units in topologies[-1]]
        yield _operations(case, network, topologies[-1], fractions)
        spread = 1.0


def _operations(
    case: Case, network: Network, topology: Topology, fractions: Sequence[Fractions | None]
) -> list[Operation] | None:
    """Return duties for each period at about these fractions. None if some period has none."""
    operations = []
    for period, units, own in zip(case.periods, topology, fractions):
        serving = network.only(units)
        whole = _drawn(serving.operated(Operation(dict.fromkeys(units, 0.0), own)), None, 0.0)
        found = (
            operation_in(period, serving, whole, bool(case.schedule))
            if units
            else Operation({}, {})
        )
        if found is None:
            return None
        operations.append(found)
    is_whole = network.units == {unit for operation in operations for unit in operation.duties}
    return operations if is_whole else None


def _drawn(network: Network, chance: random.Random | None, spread: float) -> Fractions:
    """Return fractions that use each stream's whole flow.

    They are drawn about equal ones or, with no `chance`, are in the ratios that the network has.
    """

    def along(name: str, route: Route, flow: float) -> Iterator[tuple[tuple[Unit, str], float]]:
        for step in route:
            if not isinstance(step, Split):
                yield (step, name), flow
                continue
            given = step.fractions or [1.0] * len(step.branches)
            weights = [
                chance.lognormvariate(0, spread) if chance else own
                for branch, own in zip(step.branches, given)
                if branch
            ]
            for branch, weight in zip(filter(None, step.branches), weights):
                yield from along(name, branch, flow * weight / sum(weights))

    shares = (pair for name, route in network.routes.items() for pair in along(name, route, 1.0))
    return {key: share for key, share in shares if share < 1}

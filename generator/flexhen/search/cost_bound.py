"""The lower bound on annual cost, from a linear or mixed-integer program on the user's solver."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from flexhen.algebra.solution import Status
from flexhen.errors import SolverError
from flexhen.model.cost_bound import CostBound
from flexhen.model.data import possible_units
from flexhen.problem.case import Case
from flexhen.problem.network import Network, Unit
from flexhen.search import tuning
from flexhen.search.clock import Activity, OutOfTime
from flexhen.search.context import SearchContext
from flexhen.targeting.bounds import bounds_of
from flexhen.targeting.cascade import problem_table


def cost_relaxation(case: Case, possible: Sequence[Unit], flows: int | None = None) -> CostBound:
    """Return the relaxation whose optimum bounds the annual cost, with about so many heat flows."""
    if case.existing.runs_close:
        case = case.loosest
        possible = possible_units(case)
    heating = [problem_table(period).hot for period in case.periods]
    return CostBound(
        case,
        possible,
        heating,
        bounds_of(replace(case, existing=Network())).units,
        flows or tuning.BOUND_FLOWS[0],
    )


@contextlib.contextmanager
def bounding_cost(context: SearchContext) -> Iterator[None]:
    """Raise the bound while the steps inside run. A run that must repeat does so beforehand."""
    own = context.for_a_thread()
    if context.incumbent.bounds.cost > 0 or context.clock.counts_work:
        _raise_the_bound(own)
        yield
        return
    with ThreadPoolExecutor(1) as beside:
        bounded = beside.submit(_raise_the_bound, own)
        try:
            yield
        except BaseException:
            own.clock.deadline = -math.inf
            raise
        bounded.result()


def _raise_the_bound(context: SearchContext) -> None:
    """Solve the relaxation on as fine a grid as the time allows.

    A solver that refuses its size gets a coarser one.
    """
    is_limited = context.clock.limited
    if context.incumbent.bounds.cost > 0 or (not is_limited and _whole_units_decide(context)):
        return
    (usual, least), left = tuning.BOUND_FLOWS, context.clock.seconds_left
    most = usual * tuning.FINER_BOUND
    flows = (
        usual if left == math.inf else max(least, min(most, round(left * tuning.FLOWS_A_SECOND)))
    )
    for size in dict.fromkeys((flows, least)):
        relaxation = cost_relaxation(context.case, context.possible, size)
        if relaxation.size > max(2 * flows, usual / 10) or context.clock.must_stop(
            Activity.SEARCHING
        ):
            return
        if _solve(context, relaxation, integer=False):
            break
    if is_limited and size > least and _has_few_pairs(context, relaxation):
        with context.clock.at_most(min(tuning.WHOLE_BOUND_SECONDS, context.clock.seconds_left / 4)):
            for share in tuning.WHOLE_BOUND_SHARES:
                coarser = cost_relaxation(context.case, context.possible, round(share * size))
                _solve(context, coarser, integer=True)


def _has_few_pairs(context: SearchContext, relaxation: CostBound) -> bool:
    """Return whether a relaxation is small enough to be solved with whole units."""
    return relaxation.pairs <= tuning.WHOLE_BOUND_PAIRS and not context.case.is_retrofit


def _whole_units_decide(context: SearchContext) -> bool:
    """Bound a small plant on a coarse grid. Return whether whole units gain more than a fine one.

    With no limit its search is over in seconds, and should not wait for both.
    """
    flows = round(tuning.WHOLE_BOUND_SHARES[0] * tuning.BOUND_FLOWS[0])
    coarse = cost_relaxation(context.case, context.possible, flows)
    if not (_has_few_pairs(context, coarse) and _solve(context, coarse, integer=False)):
        return False
    relaxed = context.incumbent.bounds.cost
    with context.clock.at_most(tuning.WHOLE_BOUND_SECONDS):
        _solve(context, coarse, integer=True)
    return context.incumbent.bounds.cost > relaxed * (1 + tuning.FINE_GRID_GAIN)


def _solve(context: SearchContext, relaxation: CostBound, integer: bool) -> bool:
    """Solve a relaxation, with whole units or not, and keep its bound. False if it gives none."""
    with contextlib.suppress(SolverError, OutOfTime), context.solver.proof():
        solution = context.solver.run(relaxation.program(integer), "part" if integer else "bound")
        bound = solution.bound if integer else None
        if bound is None and solution.status is Status.OPTIMAL:
            bound = solution.scalar("cost") * (1 - context.options.gap if integer else 1)
        if bound is not None:
            context.incumbent.bound_cost(bound * relaxation.scale)
            return True
    return False

"""Design for a log: choose typical rows, design, replay, add rows that fail, and repeat."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from flexhen.errors import InfeasibleError, InputError, Interrupted, SolverError
from flexhen.methods.flow_limits import check_flows
from flexhen.methods.log_sizing import Fitted, LogGoal, LogSizing, case_of_rows, started
from flexhen.methods.synthesis import Synthesis, single_goal
from flexhen.methods.typical_rows import Weighted, extreme_rows, hard_rows, typical_rows
from flexhen.model.formulation import Limits
from flexhen.network.design import Design, DutiesAt
from flexhen.network.linear_program import Undecided
from flexhen.problem.case import Case, some_names
from flexhen.problem.log import Log, LogRow, can_be_a_period
from flexhen.problem.rules import Quantity
from flexhen.search import tuning
from flexhen.search.as_it_stands import with_these_areas
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.objective import SingleObjective
from flexhen.search.optimise import optimise
from flexhen.search.outcome import Progress
from flexhen.search.sizing.areas import CannotCarry

METHOD = "least cost, over a log"


class _Tried(NamedTuple):
    sizing: LogSizing
    fitted: Fitted


def check_for_a_log(case: Case) -> None:
    """Raise InputError if a case has something that a design for a log cannot keep yet."""
    reasons = {
        "takes the place of [periods]; remove those": bool(case.schedule),
        "cannot yet hold a load band; remove design.load_band": bool(case.band),
        "cannot yet keep a rule on the year's emissions; make it hold everywhere, or remove it": (
            case.has_term(Quantity.EMISSIONS)
        ),
    }
    for reason in (reason for reason, holds in reasons.items() if holds):
        raise InputError(f"{case.title}: --log {reason}")


def design_for_a_log(context: SearchContext, log: Log, goal: LogGoal) -> tuple[Synthesis, Fitted]:
    """Return the network of least cost over a log that was found, with its runs at every row.

    Raises:
        InfeasibleError: No network was found that is on target for long enough.
        SolverError: Time ran out first.
        Interrupted: Ctrl-C came first.
    """
    check_flows(context.case, goal.flexibility)
    rows, clock = log.used, context.clock
    sample = _sample(rows)
    with clock.at_most(clock.seconds_left * (1 - tuning.LOG_LAST_SHARE)):
        tried = list(_structures(context, sample, goal))
    # Those that serve the sample come first, by cost.
    tried.sort(key=lambda x: (-min(goal.meet, x.fitted.served), x.fitted.cost))
    best: Fitted | None = None
    for sizing, fitted in tried:
        with (
            contextlib.suppress(CannotCarry, Undecided, OutOfTime),
            clock.after_the_search(tuning.CONFIRM_SECONDS, needed=True),
        ):
            if len(sample) < len(rows) or fitted.served < goal.meet:
                fitted = sizing.fit(rows, is_a_sample=False) or fitted
            if fitted.served >= goal.meet and (design := _proven(context, fitted, goal)):
                return Synthesis(design, {}, [], METHOD, needs_every_bypass=True), fitted
        best = max(best or fitted, fitted, key=lambda x: x.served)
    if not (best or clock.interrupted.is_set() or clock.until_the_search_ends <= 0):
        single_goal(context, "cost", goal.flexibility)  # which says why there is no network at all
    raise _not_met(context, log, goal, best)


def _sample(rows: Sequence[LogRow]) -> Sequence[LogRow]:
    """Return some rows from all over a log. Their steps are uneven, so no daily cycle is missed."""
    golden, share = (5**0.5 - 1) / 2, tuning.SAMPLED_ROWS / len(rows)
    return [row for at, row in enumerate(rows) if at * golden % 1 < share]


def _structures(context: SearchContext, rows: Sequence[LogRow], goal: LogGoal) -> Iterator[_Tried]:
    """Yield each structure that is found for some rows, as it is sized for them all."""
    case, clock, may_miss = context.case, context.clock, 1 - goal.meet
    usable = [row for row in rows if row.point and can_be_a_period(case, row.point)]
    if not usable:
        return
    typical = typical_rows(case, usable, tuning.ROWS_TO_SEARCH)
    hard, seen = extreme_rows(case, usable, may_miss), set[object]()
    for left in range(tuning.LOG_SEARCHES, 0, -1):
        chosen = [*typical, *((row, 0.0) for row in hard)]
        with clock.at_most(clock.seconds_left * tuning.LOG_SEARCH_SHARE / left):
            design = _search(context, case, chosen, goal.flexibility)
        if design is None:
            if not hard or clock.seconds_left <= 0:
                return
            hard = hard[:-1]  # the last one may be beyond any network
            continue
        with contextlib.suppress(CannotCarry, Undecided, OutOfTime):
            sizing = started(context, goal, design, [0.0, *(share + 1e-6 for _, share in chosen)])
            is_new = design.network.units not in seen
            seen.add(design.network.units)
            with clock.after_the_search(
                max(0.0, clock.seconds_left), needed=not seen - {design.network.units}
            ):
                fitted = sizing.fit(rows, is_a_sample=True) if is_new else None
            if fitted:
                yield _Tried(sizing, fitted)
                _report(context, fitted)
                wanted = [*hard_rows(fitted.runs, may_miss), *reversed(sizing.hard)]
                wanted = [x for x in wanted if x.point and can_be_a_period(case, x.point)]
                if fitted.served < goal.meet and left == 2:
                    case = _unsplit(case)  # it may have relied on resetting a split in each row
                kept = hard if fitted.served < goal.meet else hard[:2]
                hard = [*{id(x): x for x in (*kept, *wanted[: tuning.ROWS_A_ROUND])}.values()]
        if clock.seconds_left <= 0:
            return


def _unsplit(case: Case) -> Case:
    """Return the case in which no stream is split that is not so today."""
    streams = (
        replace(x, split=x.split and bool(case.existing.splits(x.name))) for x in case.streams
    )
    return replace(case, streams=tuple(streams))


def _search(
    context: SearchContext, case: Case, chosen: Weighted, flexibility: float
) -> Design | None:
    """Return the cheapest network that is found for the nominal point and these rows."""
    own = context.for_case(case_of_rows(case, chosen, eased=False))
    own.options = replace(
        own.options, patience=tuning.LOG_PATIENCE, seed=context.options.seed + len(chosen)
    )
    own.as_it_runs, own.is_a_step = (), True
    objective = SingleObjective.of(own.case, "cost", Limits(flexibility_min=flexibility))
    with contextlib.suppress(OutOfTime):
        return optimise(own, objective).design
    return None


def _report(context: SearchContext, fitted: Fitted) -> None:
    step = f"{fitted.served:.1%} of {len(fitted.runs):,} rows on target"
    units, seconds = len(fitted.network.units), context.clock.elapsed
    context.progress(Progress(step, seconds, None, None, units, None, True, fitted.cost))


def _proven(context: SearchContext, fitted: Fitted, goal: LogGoal) -> Design | None:
    """Return a network as a design for the nominal point, or None unless it has its envelope."""
    known: dict[str | None, DutiesAt] = {None: fitted.proof_duties}
    return with_these_areas(
        context, fitted.network, [fitted.nominal], goal.flexibility, True, known
    )


def _not_met(context: SearchContext, log: Log, goal: LogGoal, best: Fitted | None) -> Exception:
    """Return the error for a run with no network that serves enough of a log."""
    share = f"{goal.meet:.6g} of {log.source}"
    text = f"{context.case.title}: no network was found that is on target for {share}"
    if best and best.served < goal.meet:
        missing = dict.fromkeys(x for run in best.runs for x in (*run.misses, *run.broken))
        text += f". The best is for {best.served:.4f}, and fails on {some_names([*missing])}"
    if context.clock.interrupted.is_set():
        return Interrupted(f"{text}, before the run was interrupted")
    if context.clock.until_the_search_ends <= 0:
        return SolverError(f"{text}. Time ran out, so give a longer --time-limit")
    return InfeasibleError(f"{text}. Lower --meet, or add a utility that can serve those rows")

"""Questions about a network that already exists."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from flexhen.api.answers import Flexibility
from flexhen.api.importing import Imported
from flexhen.api.problems import FlowEnds, PathLike, Source, load, log, with_flow_range, wrong_type
from flexhen.api.ratings import StepwiseRating
from flexhen.api.results import Result, result_file, results_of
from flexhen.api.running import Options, running, takes_options
from flexhen.errors import InfeasibleError, InputError, suggest
from flexhen.methods.as_built import as_built
from flexhen.methods.retrofit import without_rules
from flexhen.methods.synthesis import Synthesis
from flexhen.network.file import NetworkFile, one_of, parse_network, with_room_for
from flexhen.network.keys import is_a_new_design
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.documents import read_document
from flexhen.problem.schema import MAX_FLOW, Problem, design_of
from flexhen.problem.selection import select
from flexhen.report.rating import alerts
from flexhen.report.summary import missed_sentence
from flexhen.result.room import FAR
from flexhen.search.sizing.installed import sized

NetworkSource = (
    Result
    | Flexibility
    | Imported
    | PathLike
    | Mapping[str, Any]
    | Sequence[Mapping[str, Any] | Result]
)


class CannotRun(InfeasibleError):
    """A network with no areas misses a target, so no size of its units would do."""

    def __init__(self, message: str, rating: Flexibility) -> None:
        super().__init__(message)
        self.rating = rating


def _document(source: NetworkSource) -> tuple[Any, str]:
    if isinstance(source, Result):
        return source.as_dict(), "network"
    if isinstance(source, Mapping):
        return dict(source), "network"
    if isinstance(source, Flexibility):
        return to_jsonable_python(source.as_dict(), inf_nan_mode="null"), "network"
    if isinstance(source, Imported):
        if source.network is None:
            raise InputError(
                f"{source.problem.name}: the table lists no exchangers, so it has no network"
            )
        return source.network, "network"
    if isinstance(source, Sequence) and not isinstance(source, str):
        if any(isinstance(item, Result) for item in source):
            return [result.as_dict() for result in results_of(source)], "network"
        for row in (x for x in source if not isinstance(x, Mapping | BaseModel)):
            raise wrong_type(row, "a mapping for each exchanger")
        return {"exchangers": [dict(row) for row in source]}, "network"
    if not isinstance(source, str | os.PathLike):
        raise wrong_type(source, "a network, a result or its path")
    path = result_file(source)
    return read_document(path, log.warning), str(path)


def read_network(source: NetworkSource, case: Case, quietly: bool = False) -> NetworkFile:
    """Return what a source says of a network, and give its notices unless it is read `quietly`."""
    return (parse_network if quietly else _parsed)(*_document(source), case)


def _parsed(document: Any, source: str, case: Case) -> NetworkFile:
    network = parse_network(document, source, case)
    for notice in network.notices:
        log.warning(notice)
    return network


@takes_options
def flex(
    problem: Source,
    network: NetworkSource,
    case: str | None = None,
    *,
    at: Mapping[str, float] | None = None,
    period: str | None = None,
    flexibility: float | None = None,
    flows: Mapping[str, float] | None = None,
    flow_range: FlowEnds | None = None,
    **options: Unpack[Options],
) -> Flexibility:
    """Rate a network as it runs: its duties, any target that it misses, and its flexibility.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        network: A network file or result file, a result, or a list of exchangers as mappings.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        at: Shifts of inlet temperatures by name, for one more point to run the network at.
        period: The period of that point. By default it is the longest.
        flexibility: The drift to find the flexibility index and the areas for. By default it is
            what a result was sized for, or else the problem's goal.
        flows: Multiples of the usual flows by name, for the same point as `at`.
        flow_range: The least and most flow, as multiples of the usual, for every stream that has no
            range of its own.
        **options: See Options below.

    Returns:
        The rating. If `time_limit` ran out, a notice says what it leaves out, and `flexibility` may
        be None.

    Raises:
        InputError: The problem, the network or an argument is wrong.
        InfeasibleError: The network has no areas, and no size of its units meets every target.
        SolverError: The solver is missing or failed.
    """
    stated = with_flow_range(load(problem), flow_range)
    ruled, given = to_rate(stated, network, case)
    chosen = without_rules(ruled)
    check_period(chosen, period)
    point = OperatingPoint(at or {}, flows or {}, period)
    _check_point(chosen.during(period), point)
    if flexibility is not None and not 0 <= flexibility < math.inf:
        raise InputError("--flexibility: give a number of degrees, from 0")
    with running(stated, chosen, options, designing=False) as run:
        asked = None if at is None and flows is None else point
        found = StepwiseRating(run, as_built(chosen, given), ruled, asked).answer(flexibility)
    if found.missed_targets and not given.stated_areas:
        reasons = [*found.limited_by, *(missed_sentence(x, chosen) for x in found.missed_targets)]
        text = f"{chosen.title}: this network cannot run at the nominal inlets: "
        raise CannotRun(text + "; ".join(reasons[:5]) + ".", found)
    return found


def to_report(
    problem: Source, network: NetworkSource, case: str | None, time_limit: float | None = None
) -> Result | Flexibility:
    """Return a network's rating or, if it is sound and has no areas yet, the result of
    sizing it.
    """
    stated = load(problem)
    ruled, given = to_rate(stated, network, case)
    chosen = without_rules(ruled)
    with running(stated, chosen, {"time_limit": time_limit}, designing=False) as run:
        steps = StepwiseRating(run, as_built(chosen, given), ruled)
        found, rating = steps.answer(None), steps.rating
        flawed = (
            rating.running.flexibility < 0
            or found.faults
            or found.missed_targets
            or found.notices
            or rating.built.network.runs_close
        )
        flawed = flawed or rating.built.floats or not given.network.is_stagewise
        if given.stated_areas or flawed or len(given.setting.duties) < len(given.network.units):
            for text in alerts(found, chosen):
                log.warning(text)
            return found
        goal = chosen.goals.get("flexibility")
        design = sized(run.context, rating.running, goal.best or 0.0 if goal else 0.0)
        return run.result(Synthesis(design, {}, [], "rating of a given network"))


def with_flows_of(problem: Problem, case: str | None, result: Any) -> Problem:
    """Return the problem with the flow range that a result was designed for, if it has none."""
    source = result.get("source") if isinstance(result, dict) else None
    design = source.get("design") if isinstance(source, dict) else None
    designed = design.get("flow_range") if isinstance(design, dict) else None
    if not designed or case not in (None, *problem.cases) or design_of(problem, case).flow_range:
        return problem
    log.warning("The network was designed for a range of flows, which is used here too.")
    return with_flow_range(problem, designed)


def to_rate(problem: Problem, network: NetworkSource, case: str | None) -> tuple[Case, NetworkFile]:
    """Return a network, and its case with the stages that it has."""
    document, source = _document(network)
    document = one_of(document, source, case)
    chosen = select(with_flows_of(problem, case, document), case, not is_a_new_design(document))
    made_for = document.get("case") if isinstance(document, dict) else None
    if (
        case is None
        and made_for in [*problem.cases]
        and select(problem, made_for).band != chosen.band
    ):
        log.warning(
            f"The network was designed for case {made_for}; add --case to apply its load band."
        )
    given = _parsed(document, source, chosen)
    return with_room_for(chosen, given.network), given


def check_period(case: Case, period: str | None) -> None:
    """Raise InputError unless this is one of the case's periods, or None."""
    names = [other.period for other in case.periods if other.period]
    if period is not None and period not in names:
        raise InputError(f"--period: unknown period {period!r}; {suggest(period, names)}")


def _check_point(case: Case, point: OperatingPoint) -> None:
    for stream in (x for x in case.followers if x.name in (*point.shifts, *point.flows)):
        raise InputError(f"--at: {stream.name} follows {stream.follows}; move that one instead")
    for name, shift in point.shifts.items():
        if name not in (sides := [side.name for side in case.every_side]):
            raise InputError(f"--at: {name!r} is not a stream or a utility; {suggest(name, sides)}")
        if (utility := case.utility.get(name)) and (utility.sections or utility.section_of):
            raise InputError(f"--at: {name} cannot yet move with in_series; change it in the file")
        if not abs(shift) < FAR:
            raise InputError(f"--at: {name} needs a move in degrees, as {name}=+12")
        if shift and name in case.stream and not case.stream[name].inlet_cp:
            raise InputError(
                f"--at: {name} condenses or boils, so its inlet does not move; leave it out"
            )
    for name, flow in point.flows.items():
        if name not in case.stream:
            raise InputError(f"--at: {name!r} is not a stream; {suggest(name, case.stream)}")
        if not 0 < flow <= MAX_FLOW:
            raise InputError(
                f"--at: give the flow of {name} as a multiple from above 0 to {MAX_FLOW}, as x1.1"
            )

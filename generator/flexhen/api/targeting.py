"""Targets: what a plant needs, before any network is designed."""

import statistics
from pathlib import Path

from flexhen.api.answers import Targets
from flexhen.api.problems import FlowEnds, PathLike, Source, as_path, load, with_flow_range
from flexhen.errors import InputError
from flexhen.files import write_atomically
from flexhen.problem.case import Case
from flexhen.problem.measures import tidy
from flexhen.problem.schema import CaseEntry, Problem, design_of
from flexhen.problem.selection import select
from flexhen.result.targets import targets_of
from flexhen.targeting.supertargeting import sweep_approach


def targets(
    problem: Source,
    case: str | None = None,
    *,
    dt_min: float | None = None,
    page: PathLike | None = None,
    flexibility: float | None = None,
    flow_range: FlowEnds | None = None,
) -> Targets:
    """Find the least utility, area, units and cost, and how they change with the least approach.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        dt_min: A least approach temperature, in place of the problem's.
        page: An HTML file to draw the composite curves in.
        flexibility: A drift in degrees. With this or any range of flow, the targets at the
            envelope's corners are given too.
        flow_range: The least and most flow, as multiples of the usual, for every stream that has no
            range of its own.

    Returns:
        The targets.

    Raises:
        InputError: The problem or an argument is wrong. The message says how to mend it.
    """
    stated = with_flow_range(load(problem), flow_range)
    if dt_min is not None and not 0 <= dt_min <= 10_000:
        raise InputError("--dt-min: give a number of degrees, from 0")
    if page is not None and as_path(page, "the page").suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the targets are written as a page; end the name in .html")
    if dt_min is None or case not in (None, *stated.cases):
        select(stated, case)  # refuses an unknown case, or one with no approach
    usual, notices = _usual_contribution(stated), []
    own = design_of(stated, case).dt_min or 0.0 if usual is None else tidy(2 * usual)
    if usual is not None:
        notices.append(
            f"Every stream has its own dt_contribution. ΔTmin is twice their median, {own:g} in "
            "the file, and any other ΔTmin scales them all."
        )

    def at(approach: float) -> Case:
        return select(_with_approach(stated, case, approach, own), case)

    wanted = own if dt_min is None else dt_min
    if not 0 <= (flexibility or 0) <= (cap := at(wanted).flexibility_cap) * (1 - 1e-9):
        raise InputError(f"--flexibility: give a number of degrees, from 0 to below {cap:g}")
    found = targets_of(at(wanted), wanted, sweep_approach(at, wanted), flexibility or 0.0, notices)
    if page is not None:
        from flexhen.report.page import targets_page

        write_atomically(Path(page), targets_page(found, at(wanted)))
    return Targets._of(found, stated, at(wanted))


def _usual_contribution(problem: Problem) -> float | None:
    """Return the streams' median `dt_contribution`, or None if some stream relies on dt_min."""
    given = [s.dt_contribution for s in problem.streams if s.dt_contribution is not None]
    return statistics.median(given) if len(given) == len(problem.streams) else None


def _with_approach(problem: Problem, case: str | None, approach: float, own: float) -> Problem:
    """Return the problem at another least approach.

    Where no stream relies on dt_min, each contribution is scaled, or raised if `own` is 0.
    """
    design, changes = design_of(problem, case), dict[str, object]()
    dt_min = approach
    if _usual_contribution(problem) is not None:

        def scaled(value: float) -> float:
            return value * (approach / own) if own else value + approach / 2

        dt_min = approach if design.dt_min is None else 2 * scaled(design.dt_min / 2)
        for key in ("streams", "utilities", "heat_pumps"):
            changes[key] = tuple(
                x.model_copy(update={"dt_contribution": scaled(x.dt_contribution)})
                if x.dt_contribution is not None
                else x
                for x in getattr(problem, key) or ()
            )
    # No target depends on the approach at a vertex, which may not be above dt_min.
    changes["design"] = design.model_copy(update={"dt_min": dt_min, "vertex_dt_min": 0})
    changes["cases"] = {case: CaseEntry()} if case else {}
    return problem.model_copy(update=changes)

"""Run a network through a plant's log."""

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from pydantic import PrivateAttr

from flexhen.api.networks import NetworkSource, check_period, to_rate
from flexhen.api.problems import FlowEnds, PathLike, Source, as_path, load, with_flow_range
from flexhen.api.problems import log as logger
from flexhen.api.results import REPORT, to_json
from flexhen.api.running import Options, running, takes_options
from flexhen.api.tabular import Tabular
from flexhen.errors import InfeasibleError, InputError
from flexhen.files import write_atomically
from flexhen.methods.as_built import AsBuilt, as_built
from flexhen.methods.rating import rate
from flexhen.methods.replay import TOLERANCE, Replayer
from flexhen.methods.retrofit import without_rules
from flexhen.network.design import FAILS
from flexhen.problem.case import Case, some_names
from flexhen.problem.log import Log
from flexhen.problem.schema import Problem
from flexhen.report.replay import row_table
from flexhen.report.replay_page import replay_page
from flexhen.result.record import InEnvelope, ReplayRecord
from flexhen.result.replay import Series, envelope_of, replay_record
from flexhen.search.clock import Activity, OutOfTime, Overdue, abandoned_when
from flexhen.search.context import SearchContext
from flexhen.tables.logs.reader import read_log

REPLAY = "replay.json"


class Replay(ReplayRecord, Tabular):
    """How a network runs over a log. Its tables are "rows" and "misses"."""

    interrupted: bool = False
    _problem: Problem = PrivateAttr()
    _series: Series = PrivateAttr()
    _log: Log = PrivateAttr()

    def as_dict(self) -> dict[str, object]:
        """Return what `replay.json` holds."""
        return self.model_dump(mode="json")

    def to_html(self) -> str:
        """Return the report, as one HTML page."""
        return replay_page(self._series, self, self._log)

    def _tables(self) -> Mapping[str, Sequence[Any]]:
        series = self._series
        return {
            "rows": list(row_table(series, self._log)),
            "misses": [{"stream": name, **vars(own)} for name, own in self.misses.items()],
        }

    def __repr__(self) -> str:
        return f"<Replay of {self.log!r}: {self.rows.used} rows, {self.on_target:.1%} on target>"


def log_for(source: PathLike, problem: Problem, period: Case) -> Log:
    """Return a log's rows as points of one period, and give its notices."""
    log = read_log(as_path(source, "a log"), problem, period, logger.warning)
    for notice in log.notices:
        logger.warning(notice)
    return log


def check_tolerance(tolerance: float) -> None:
    """Raise InputError unless this is a number of degrees."""
    if not 0 <= tolerance < math.inf:
        raise InputError("--tolerance: give a number of degrees, from 0")


@takes_options
def replay(
    problem: Source,
    network: NetworkSource,
    log: PathLike,
    case: str | None = None,
    *,
    tolerance: float = TOLERANCE,
    period: str | None = None,
    flow_range: FlowEnds | None = None,
    **options: Unpack[Options],
) -> Replay:
    """Run a network at each row of a log, as `flex` does at one point, and sum up the year.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        network: A network file or result file, a result, or a list of exchangers as mappings.
        log: A CSV file or a workbook, with a time in each row and columns of inlets and flows.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        tolerance: The degrees by which an outlet may be off its target.
        period: The period whose targets, prices and splits hold. By default it is the longest.
        flow_range: The least and most flow of the envelope, as multiples of the usual, for every
            stream that has no range of its own.
        **options: See Options below.

    Returns:
        The replay. After Ctrl-C or at the time limit, it is that of the rows done by then.

    Raises:
        InputError: The problem, the network, the log or an argument is wrong.
        InfeasibleError: No duties keep the load band at any row.
        SolverError: The solver is missing or failed.
    """
    check_tolerance(tolerance)
    stated = with_flow_range(load(problem), flow_range)
    ruled, given = to_rate(stated, network, case)
    chosen = without_rules(ruled)
    check_period(chosen, period)
    with running(stated, chosen, options, designing=False) as run:
        context, built = run.context, as_built(chosen, given)
        own = log_for(log, stated, built.case.during(period))
        series = replayed(context, built, own, period, tolerance)
        notices = _on_the_network(built, period)
        if (envelope := _in_the_envelope(context, built, series)) is None:
            notices.append("No time was left to find the envelope.")
    for notice in (record := replay_record(series, own, tolerance, envelope)).notices + notices:
        if notice not in own.notices:
            logger.warning(notice)
    found = Replay(**vars(record), interrupted=context.clock.interrupted.is_set())
    found.notices += notices
    found._problem, found._series, found._log = stated, series, own
    for folder in run.folders:
        write_atomically(folder / REPLAY, to_json(found.as_dict()))
        write_atomically(folder / REPORT, found.to_html())
    return found


def replayed(
    context: SearchContext, built: AsBuilt, log: Log, period: str | None, tolerance: float
) -> Series:
    """Return a network's duties at each row of a log that there is time for."""
    replayer = Replayer.of(built, period, tolerance)
    runs = replayer.run_all(
        log.used,
        functools.partial(context.clock.must_stop, Activity.SEARCHING),
        functools.partial(context.report_share, "replay"),
    )
    if all(run.duties is None for run in runs):
        raise InfeasibleError(f"{log.source}: no duties keep the load band at any row; widen it")
    return Series(built.case, replayer.case, built.network, runs)


def _on_the_network(built: AsBuilt, period: str | None) -> list[str]:
    """Return what a reader must know of how the network was run."""
    notices = [*built.file.unknown_keys, *built.faults, *built.notices]
    if unsized := built.network.units - built.network.areas.keys():
        names = some_names([built.network.label(unit) for unit in sorted(unsized)])
        notices.append(f"These units have no area, and are taken to have all they need: {names}.")
    if built.case.schedule and period is None:
        notices.append(
            f"Every row has the targets, prices and splits of the longest period, "
            f"{built.case.during(None).period}. For another, give --period."
        )
    return notices


def _in_the_envelope(context: SearchContext, built: AsBuilt, series: Series) -> InEnvelope | None:
    """Return the share of a log within what a network is proven for. None if time runs out."""
    clock = context.clock
    with (
        contextlib.suppress(OutOfTime, Overdue),
        abandoned_when(lambda: clock.must_stop(Activity.SEARCHING)),
    ):
        if not built.meets_targets:
            return envelope_of(series, FAILS, proven=True)
        rating = rate(context, built)
        return envelope_of(series, rating.running.flexibility, rating.proven)
    return None

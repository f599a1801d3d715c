"""Refuse, with no solver, a problem that its temperatures alone rule out."""

import itertools

from flexhen.errors import InfeasibleError
from flexhen.methods.flow_limits import check_flows
from flexhen.model.data import MARGIN, possible_units
from flexhen.problem.case import Case
from flexhen.problem.network import Unit
from flexhen.problem.sides import Stream
from flexhen.targeting.cascade import problem_table
from flexhen.targeting.utilities import finishing_utilities


def check_temperatures(case: Case, possible: list[Unit]) -> None:
    """Refuse, with no solver, what the temperatures alone rule out."""
    pairs = {unit.sides for unit in possible}
    kept = () if case.may_bypass else case.existing.units
    for unit in sorted({*(Unit(*pair) for pair in case.required), *kept}):
        if unit.sides not in pairs:
            raise InfeasibleError(
                f"{case.title}: the match {unit} cannot keep an approach of "
                f"{case.approach(unit.hot, unit.cold):g}, or is forbidden; drop it or lower "
                "the approach."
            )
    for period in case.loosest.periods:
        _check_period(
            period,
            possible_units(period) if case.schedule or case.existing.runs_close else possible,
        )
    check_flows(case, 0.0)


def _check_period(case: Case, possible: list[Unit]) -> None:
    pairs = {unit.sides for unit in possible}
    finished = finishing_utilities(case, possible)
    for stream in (s.leaving(s.spare) for s in case.streams if s.spare < s.duty):
        if stream.name not in finished and not _finished_by_a_stream(case, stream, pairs):
            raise InfeasibleError(
                f"{case.title}: no utility or stream can bring {stream.name} to its target of "
                f"{stream.target:g} {case.temperature_unit}{case.when}; "
                + _add_utility(case, not stream.hot, stream.shifted[0 if stream.hot else 1])
            )
    table = problem_table(case)
    for heating, need, curve in (
        (True, table.hot, table.cascade),
        (False, table.cold, table.cascade[::-1]),
    ):
        level = _first_shortage(curve, need)
        reached = (
            u.hot_end - u.contribution - level if heating else level - u.cold_end - u.contribution
            for u in case.utilities
            if (u.heats if heating else u.cools)
        )
        if need > 0 and max(reached, default=-1) < -1e-6:
            raise InfeasibleError(
                f"{case.title}: the streams need {need:.6g} {case.duty_unit} of "
                f"{'heating' if heating else 'cooling'} that no utility can give{case.when}; "
                + _add_utility(case, heating, level)
            )


def _finished_by_a_stream(case: Case, stream: Stream, pairs: set[tuple[str, str]]) -> bool:
    if stream.hot:
        ends = [
            (c, stream.shifted[0] - c.shifted[0])
            for c in case.cold
            if (stream.name, c.name) in pairs
        ]
    else:
        ends = [
            (h, h.shifted[1] - stream.shifted[1])
            for h in case.hot
            if (h.name, stream.name) in pairs
        ]
    return any(room >= -10 * MARGIN for _, room in ends)


def _first_shortage(curve: list[tuple[float, float]], need: float) -> float:
    """The shifted temperature at which the cascade, without its utility, first runs dry."""
    for (start, before), (end, after) in itertools.pairwise(curve):
        if after < need * (1 - 1e-9):
            return start + (end - start) * max(0.0, before - need) / (before - after)
    return curve[0][0]


def _add_utility(case: Case, heating: bool, shifted: float) -> str:
    share = min(entry.contribution for entry in case.utilities or case.streams)
    kind, side = ("hot", "above") if heating else ("cold", "below")
    level = shifted + share if heating else shifted - share
    return f"a {kind} utility is needed at {level:.6g} {case.temperature_unit} or {side}."

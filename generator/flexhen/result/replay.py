"""What a network does over a log: the time on target, the misses, and the year's figures."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from pathlib import PurePath

import numpy as np

from flexhen.methods.replay import RowRun
from flexhen.network.costs import capital_cost
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.log import Log
from flexhen.problem.network import Network
from flexhen.problem.sides import Utility
from flexhen.problem.tariffs import Tariff, in_emissions, in_heat, in_heating, in_money, rate_of
from flexhen.result.benefit import savings
from flexhen.result.exchangers import unit_tags
from flexhen.result.record import (
    AnnualCost,
    Benefit,
    InEnvelope,
    Peak,
    ReplayRecord,
    RowCounts,
    StreamMisses,
    UtilityUse,
)
from flexhen.result.rounding import rounded
from flexhen.result.utilities import mean_use, utility_use, with_pumps
from flexhen.search.sizing.blocks import Floats
from flexhen.targeting.utilities import cheapest_alone


class Series:
    """The duties of a network at the rows of a log, and what they add up to in each row."""

    def __init__(self, case: Case, period: Case, network: Network, runs: Sequence[RowRun]) -> None:
        self.case, self.network, self.runs = period, network, runs
        self.tags = unit_tags(case, network)
        self.units = list(self.tags)
        self.hours = np.array([run.row.hours for run in runs])
        self.is_run = np.array([run.duties is not None for run in runs])
        duties = [[(run.duties or {}).get(unit, 0.0) for unit in self.units] for run in runs]
        self.duties = np.array(duties)  # [row, unit]

    def share(self, where: Sequence[bool]) -> float:
        """Return the share of the time that some rows have."""
        return rounded(float(self.hours @ np.array(where) / self.hours.sum()))

    def surplus(self, main: Utility) -> Floats:
        """Return the steam that is raised into a main, less what is used."""
        return np.asarray(self.duties @ [main.surplus_rate(x.sides) for x in self.units])

    def bill(self, tariff: Tariff) -> Floats:
        """Return what each row adds up to, as if it held all year."""
        total = self.duties @ np.array([rate_of(self.case, tariff, x) for x in self.units])
        for main in self.case.mains:
            total += tariff(self.case, main).sold * np.maximum(0.0, self.surplus(main))
        return np.asarray(total)

    @cached_property
    def heating(self) -> Floats:
        return self.bill(in_heating)

    @cached_property
    def cooling(self) -> Floats:
        return self.bill(in_heat) - self.heating

    @cached_property
    def by_utility(self) -> dict[str, Floats]:
        """What is bought of each utility, and the heat that each pump gives."""
        bought = {}
        for utility in self.case.whole_utilities:
            name = utility.name
            sides = [x.hot == name or (x.cold == name and not utility.pump) for x in self.units]
            bought[name] = self.duties @ np.array(sides, float)
            if utility.main:
                bought[name] = np.maximum(0.0, -self.surplus(utility))
        return bought

    @property
    def money(self) -> Floats | None:
        """Each row's cost a year. None unless every utility in use has a price."""
        return None if self.use.cost is None else self.bill(in_money)

    @property
    def emissions(self) -> Floats | None:
        return None if self.use.emissions is None else self.bill(in_emissions)

    @cached_property
    def use(self) -> UtilityUse:
        """The mean use. All sums are linear among the rows in which the same mains sell."""
        selling = [self.surplus(main) > 0 for main in self.case.mains]
        kinds, year = np.array([self.is_run, *selling]).T, []
        whole = self.hours[self.is_run].sum()
        for kind in np.unique(kinds[self.is_run], axis=0):
            hours = self.hours * (kinds == kind).all(axis=1)
            means = (hours @ self.duties / hours.sum()).tolist()
            year.append((float(hours.sum() / whole), self.case, dict(zip(self.units, means))))
        return mean_use(self.case, year, self.network)

    def peak(self) -> Peak:
        most = {name: rounded(float(own.max())) for name, own in self.by_utility.items()}
        hot, cold = (rounded(max(0.0, float(x.max()))) for x in (self.heating, self.cooling))
        return Peak(hot=hot, cold=cold, by_name=most)

    def without_recovery(self) -> UtilityUse | None:
        """Return the use if utilities alone gave each stream the heat that it gets here."""
        if (topology := cheapest_alone(self.case)) is None:
            return None
        means = dict(zip(self.units, self.hours @ self.duties / self.hours[self.is_run].sum()))
        duties = {}
        for alone in sorted(topology[0]):
            stream = alone.hot if alone.hot in self.case.stream else alone.cold
            duties[alone] = float(sum(means[unit] for unit in self.network.units_on(stream)))
        return utility_use(self.case, duties)


def is_within(case: Case, envelope: InEnvelope, point: OperatingPoint) -> bool:
    """Return whether a point of a period lies in an envelope."""
    size = envelope.flexibility
    for name, shift in point.shifts.items():
        side = case.side(name)
        if not -size * side.down - 1e-9 <= shift <= size * side.up + 1e-9:
            return False
    ranges = ((envelope.flow_ranges.get(x, (1.0, 1.0)), y) for x, y in point.flows.items())
    return all(low - 1e-9 <= flow <= high + 1e-9 for (low, high), flow in ranges)


def envelope_of(series: Series, flexibility: float, proven: bool) -> InEnvelope:
    """Return the envelope of this flexibility and the flows' ranges, with the log's share in it."""
    envelope = InEnvelope(
        flexibility=rounded(max(0.0, flexibility)),
        flow_ranges=series.case.flowing if flexibility >= 0 else {},
        proof="proven" if proven else "checked",
        share=0.0,
    )
    points = (run.row.point for run in series.runs)
    inside = [bool(x and flexibility >= 0 and is_within(series.case, envelope, x)) for x in points]
    return envelope.model_copy(update={"share": series.share(inside)})


def _misses_of(series: Series, stream: str) -> StreamMisses:
    off = [run for run in series.runs if stream in run.misses]
    hours, worst = sum(run.row.hours for run in off), max(off, key=lambda x: x.misses[stream])
    spells = [
        sum(run.row.hours for run in spell)
        for is_off, spell in itertools.groupby(series.runs, lambda run: stream in run.misses)
        if is_off
    ]
    return StreamMisses(
        share=series.share([stream in run.misses for run in series.runs]),
        hours=rounded(hours),
        spells=len(spells),
        longest_hours=rounded(max(spells)),
        mean=rounded(sum(x.row.hours * x.misses[stream].degrees for x in off) / hours),
        worst=rounded(worst.misses[stream].degrees),
        worst_duty=rounded(worst.misses[stream].heat),
        at=worst.row.time,
        first=off[0].row.time,
        last=off[-1].row.time,
    )


def _annual_cost(series: Series) -> AnnualCost | None:
    """Return the capital of the whole network as if it were new, and the utilities."""
    case, use = series.case, series.use
    if case.cost is None:
        return None
    costs = [capital_cost(case, x, x.area) for x in series.network.exchangers.values()]
    capital = None if None in costs else with_pumps(sum(cost or 0.0 for cost in costs), use)
    total = None if capital is None or use.cost is None else rounded(capital + use.cost)
    return AnnualCost(capital=capital, utilities=use.cost, total=total)


def _benefit(series: Series) -> Benefit | None:
    if (before := series.without_recovery()) is None:
        return None
    saving, saved = savings(before, series.use)
    return Benefit(
        against="no heat recovery", utility=before, investment=None, saving=saving, payback=None,
        emissions_saved=saved,
    )  # fmt: skip


def replay_record(
    series: Series, log: Log, tolerance: float, envelope: InEnvelope | None
) -> ReplayRecord:
    """Return the record of a replay, which may have ended before the last of the log's rows."""
    runs, notices, left = series.runs, [*log.notices], log.count("used") - len(series.runs)
    if left:
        notices.append(
            f"Only {len(runs):,} of the {len(runs) + left:,} usable rows were replayed, spread "
            "over the log. Every figure is for those alone."
        )
    if not series.is_run.all():
        notices.append(
            f"In {series.share([*~series.is_run]):.1%} of the time no duties keep the load band. "
            "Those rows are off target, and are left out of the utilities."
        )
    missing = {name for run in runs for name in run.misses}
    broken = dict.fromkeys(rule for run in runs for rule in run.broken)
    return ReplayRecord(
        log=PurePath(log.source.partition(", sheet ")[0]).name,
        period=series.case.period,
        rows=RowCounts(
            used=len(runs),
            shut_down=log.count("shut down"),
            unreadable=log.count("unreadable"),
            left=left or None,
        ),
        hours=rounded(float(series.hours.sum())),
        gap_hours=rounded(log.gap_hours),
        tolerance=tolerance,
        on_target=series.share([run.on_target for run in runs]),
        utility=series.use,
        peak=series.peak(),
        misses={name: _misses_of(series, name) for name in series.case.stream if name in missing},
        rules_broken={x: series.share([x in run.broken for run in runs]) for x in broken},
        annual_cost=_annual_cost(series),
        benefit=_benefit(series),
        envelope=envelope,
        columns=log.columns,
        notices=notices,
    )

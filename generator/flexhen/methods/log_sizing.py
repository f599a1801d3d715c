"""Size one structure for a log: for typical rows, then for those at which it still fails."""

from collections.abc import Sequence
from dataclasses import dataclass

from flexhen.methods.replay import Replayer, RowRun
from flexhen.methods.retrofit import without_rules
from flexhen.methods.typical_rows import Weighted, hard_rows, typical_rows
from flexhen.network.changes import changes, charges
from flexhen.network.costs import network_capital, priced_duties
from flexhen.network.design import Design, DutiesAt
from flexhen.network.layout import Layout
from flexhen.network.starting_operation import operation_in
from flexhen.problem.case import AT_NOMINAL, Case
from flexhen.problem.log import NOMINAL, LogRow, can_be_a_period, with_rows
from flexhen.problem.network import Fractions, Network, Operation, Unit
from flexhen.problem.stages import stagewise_network
from flexhen.search import tuning
from flexhen.search.context import SearchContext
from flexhen.search.sizing.areas import Sizing
from flexhen.search.sizing.installed import size_until_proven, sized_network, with_margin
from flexhen.search.sizing.rule_rows import with_constants, with_exact_areas
from flexhen.search.sizing.sequential_lp import Scope

_EVENINGS = (0.1, 0.3, 0.7)  # shares of the way from a split's fractions to equal ones


@dataclass(frozen=True)
class LogGoal:
    """What a design for a log must do."""

    meet: float  # the share of the time on target
    tolerance: float
    flexibility: float


@dataclass(frozen=True)
class Fitted:
    """A network that is sized for some rows, and how it runs at the rows that it was tried on."""

    network: Network
    nominal: Operation
    chosen: Weighted
    operations: Sequence[Operation]  # at the chosen rows
    runs: list[RowRun]
    cost: float  # a year, over those runs
    proof_duties: DutiesAt  # on curves, those that the proof of its envelope was built on

    @property
    def served(self) -> float:
        """The share of the time in which it is on target, and keeps its rules."""
        hours = sum(x.row.hours for x in self.runs if x.on_target and not x.broken)
        return hours / sum(x.row.hours for x in self.runs)


def case_of_rows(case: Case, chosen: Weighted, eased: bool) -> Case:
    """Return the case whose periods are the nominal point and these rows."""
    return with_rows(case, ((share, row.point or AT_NOMINAL) for row, share in chosen), eased)


class LogSizing:
    """The areas and the split fractions of one structure. Raises CannotCarry as `Sizing` does."""

    def __init__(self, context: SearchContext, goal: LogGoal, network: Network, nominal: Operation):
        """Start from a network with areas, all of whose units are in service at nominal."""
        self._context, self._goal, self.case = context, goal, context.case
        self._network, self._nominal = network, nominal
        self.hard: list[LogRow] = []  # the failing rows that it is sized for
        self.unserved: dict[int, LogRow] = {}  # by id: those at which no areas meet the targets
        self._typical: Weighted = []

    def fit(self, rows: Sequence[LogRow], is_a_sample: bool) -> Fitted | None:
        """Return the network once it serves enough of these rows, or can serve no more.

        None if it has not even run at typical rows. Only a sample's rounds stop for the clock.
        """
        found, may_miss = None, (1 - self._goal.meet) * tuning.MISS_ROOM
        if is_a_sample or not self._typical:
            costs = [priced_duties(self.case, x.duties or {}) for x in self._replay(rows)]
            self._typical = typical_rows(self.case, rows, tuning.ROWS_TO_SIZE, costs)
        for _ in range(tuning.LOG_ROUNDS):
            found = self._sized(rows) or found
            if found is None or found.served >= self._goal.meet or not self._add(found, may_miss):
                break
            if is_a_sample and self._context.clock.seconds_left <= 0:
                break
        return found

    def _replay(self, rows: Sequence[LogRow]) -> list[RowRun]:
        period = without_rules(self.case).given(self._network)
        layout = Layout(period, self._network.operated(self._nominal))
        return Replayer(layout, self._goal.tolerance).run_all(rows)

    def _add(self, found: Fitted, may_miss: float) -> bool:
        """Add some failing rows that larger areas would serve. False if there are none."""
        for _ in range(len(found.runs)):
            wanted = hard_rows(found.runs, may_miss, self.unserved)
            new = [row for row in wanted if not any(row is x for x in self.hard)]
            if any(id(row) in self.unserved for row in wanted) or not new:
                return False
            if beyond := {id(row): row for row in new if not self._can_serve(row)}:
                self.unserved |= beyond
                continue
            self.hard += new[: tuning.ROWS_A_ROUND]
            return True
        return False

    def _can_serve(self, row: LogRow) -> bool:
        """Return whether larger areas would serve a row. If they need evener splits, set those."""
        before = self._nominal
        if self._operation_at(row):
            return True
        for share in _EVENINGS if before.fractions else ():
            network = self._network.only(before.duties)
            fractions = {
                (unit, name): own + share * (1 / len(network.group_of(unit, name)) - own)
                for (unit, name), own in (before.fractions or {}).items()
            }
            self._nominal = operation_in(self.case, network, fractions, may_bypass=False) or before
            if self._nominal is not before and all(map(self._operation_at, (row, *self.hard))):
                return True
        self._nominal = before
        return False

    def _operation_at(self, row: LogRow) -> Operation | None:
        """Return duties that meet every target at a row, with little more area. None if none do."""
        if not (row.point and can_be_a_period(self.case, row.point)):
            return None
        period = case_of_rows(self.case, [(row, 1.0)], eased=True).periods[1]
        return operation_in(period, self._network, self._nominal.fractions)

    def _sized(self, rows: Sequence[LogRow]) -> Fitted | None:
        """Size it for the rows that are known, and run it at these."""
        context, known = self._context, [*self._typical, *((row, 0.0) for row in self.hard)]
        starts = [(pair, x) for pair in known if (x := self._operation_at(pair[0]))]
        if not (whole := sum(share for (_, share), _ in starts)):
            return None
        chosen = [(row, share / whole) for (row, share), _ in starts]
        case = case_of_rows(self.case, chosen, eased=True)
        units, moved = self._network.units, self._network.moved
        network = stagewise_network(case, units, moved)
        wanted = self._goal.flexibility
        sizing = Sizing(
            with_constants(case, network, units), network, [self._nominal, *(x for _, x in starts)],
            with_margin(wanted, context.incumbent.bounds.flexibility), Scope.COST,
        )  # fmt: skip
        sizing.optimise(context.clock.must_stop_improving, finely=False)
        if wanted or case.flowing:
            size_until_proven(context, sizing, wanted)
        plain = stagewise_network(self.case, units, moved)
        self._network = with_exact_areas(self.case, sized_network(plain, [sizing]))
        self._nominal, *operations = sizing.operations
        runs = self._replay(rows)
        running = sum(x.row.hours * priced_duties(self.case, x.duties or {}) for x in runs)
        cost = network_capital(self.case, self._network) + running / sum(x.hours for x in rows)
        cost += sum(charges(self.case, changes(self.case, self._network)).values())
        return Fitted(
            self._network,
            self._nominal,
            chosen,
            operations,
            runs,
            cost,
            sizing.proof_duties.get(NOMINAL, {}),
        )


def started(
    context: SearchContext, goal: LogGoal, design: Design, shares: Sequence[float]
) -> LogSizing:
    """Return the sizing of a network that was found for some rows, each with its own splits."""
    case, serving = context.case, frozenset().union(*design.topology)
    network = stagewise_network(case, design.network.units, design.network.moved)
    network = network.with_areas(design.network.areas).with_builds(design.network.builds)
    nominal, *_ = design.operations
    for weights in (
        shares,
        [1.0, *(0.01 * x for x in shares[1:])],
        [1.0, *(1e-4 * x for x in shares[1:])],
    ):
        fractions = _mean_fractions(case, network.only(serving), design.operations, weights)
        if operation := operation_in(case, network.only(serving), fractions, may_bypass=False):
            return LogSizing(context, goal, network, operation)
    # Some unit that serves in a row would be too close at nominal.
    kept = network.only(network.existing_units | nominal.duties.keys())
    return LogSizing(context, goal, kept, nominal)


def _mean_fractions(
    case: Case, network: Network, operations: Sequence[Operation], weights: Sequence[float]
) -> Fractions:
    """Return each split's fractions, as a mean over the periods."""
    fractions: dict[tuple[Unit, str], float] = {}
    for name in case.stream:
        for group in (group for group in network.groups(name) if group[1:]):
            flows = [
                sum(
                    weight * (own.fractions or {}).get((unit, name), 1.0)
                    for own, weight in zip(operations, weights)
                    if unit in own.duties
                )
                for unit in group
            ]
            fractions |= {(unit, name): flow / sum(flows) for unit, flow in zip(group, flows)}
    return fractions

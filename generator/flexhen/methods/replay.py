"""Run a network that is built at each row of a log. No solver."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from flexhen.errors import AuditError
from flexhen.methods.as_built import AsBuilt
from flexhen.network.layout import Layout
from flexhen.network.rules import breaks, value_at
from flexhen.network.simulation import Simulated, Simulation
from flexhen.network.warm_simulation import WarmSimulation
from flexhen.problem.case import OperatingPoint
from flexhen.problem.log import TRICKLE, LogRow
from flexhen.problem.network import Duties

TOLERANCE = 0.1  # degrees
_LATENT_TOLERANCE = 1e-3  # of the duty of a stream that ends by condensing or boiling
_BLOCK = 24  # rows in a row, so that each starts from one like it

Simulate = Callable[[OperatingPoint], Simulated | None]


class Miss(NamedTuple):
    """By how much a stream misses its target."""

    degrees: float
    heat: float


class RowRun(NamedTuple):
    """How a network runs at one row. It has no `duties` where none keep its load band."""

    row: LogRow
    duties: Duties | None
    misses: dict[str, Miss]  # those beyond the tolerance
    broken: list[str]  # the rules for every point that it cannot keep

    @property
    def on_target(self) -> bool:
        return self.duties is not None and not self.misses

    @property
    def lacks(self) -> float:
        """The heat by which its streams miss their targets together."""
        return sum(miss.heat for miss in self.misses.values())


class Replayer:
    """Runs one network in one period, as `flex --at` does."""

    def __init__(
        self, layout: Layout, tolerance: float, simulate: Simulate | None = None, warm: bool = True
    ) -> None:
        """`simulate` runs a point that the `warm` program leaves open. By default it is rebuilt."""
        self.layout, self.case, self._tolerance = layout, layout.case, tolerance
        self._simulate, self._warm = simulate or self._rebuilt, warm and WarmSimulation(layout)
        self._rules = [rule for rule in self.case.rules if rule.everywhere]

    @staticmethod
    def of(built: AsBuilt, period: str | None, tolerance: float) -> "Replayer":
        """Return the replayer of a plant as it is built, in one period or else in the longest."""
        run = built.run_in(period)
        layout = built.layout_with_idle_units(run, built.case.during(period))
        is_plain = not (built.floats or run.unwanted)
        return Replayer(layout, tolerance, lambda point: built.at(point)[1], is_plain)

    def _rebuilt(self, point: OperatingPoint) -> Simulated | None:
        return Simulation(
            self.layout.at_flows(point.flows), point.shifts, hold_band=True
        ).cheapest()

    def run(self, row: LogRow) -> RowRun:
        """Return how it runs at a row that is used. Raises AuditError if that cannot be found."""
        assert row.point
        try:
            found = (self._warm and self._warm.at(row.point)) or self._simulate(row.point)
        except AuditError as error:
            raise AuditError(f"{error}, at the row of {row.time}") from None
        if found is None:
            return RowRun(row, None, {}, [])
        misses = {}
        for name, heat in found.missed.items():
            flow = row.point.flows.get(name, 1.0)
            stream = self.case.stream[name].at(0.0, flow)
            outlet, target = stream.short_by(heat)
            is_latent = stream.latent and abs(heat) > _LATENT_TOLERANCE * stream.duty
            if flow > TRICKLE and (is_latent or abs(outlet - target) > self._tolerance):
                misses[name] = Miss(abs(outlet - target), abs(heat))
        broken = [x.subject for x in self._rules if breaks(self.case, x, value_at(x, found.duties))]
        return RowRun(row, found.duties, misses, broken)

    def run_all(
        self,
        rows: Sequence[LogRow],
        must_stop: Callable[[], bool] = lambda: False,
        progress: Callable[[float], None] = lambda share: None,
    ) -> list[RowRun]:
        """Return how it runs at these rows, in their order, or at those that there was time for.

        Those are then spread over the whole log.
        """
        runs: dict[int, RowRun] = {}
        for at in _spread(len(rows)):
            runs[at] = self.run(rows[at])
            if must_stop():
                break
            if len(runs) % _BLOCK == 0 and len(runs) < len(rows):
                progress(len(runs) / len(rows))
        progress(1.0)
        return [runs[at] for at in sorted(runs)]


def _spread(count: int) -> Iterator[int]:
    """Yield the numbers below `count` in blocks, each far from the blocks before it."""
    starts = range(0, count, _BLOCK)
    for start in sorted(starts, key=lambda x: f"{x // _BLOCK:032b}"[::-1]):
        yield from range(start, min(count, start + _BLOCK))

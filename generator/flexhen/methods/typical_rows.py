"""Choose the few rows of a log that a network is designed for: typical ones, and hard ones."""

from collections.abc import Collection, Sequence

import numpy as np

from flexhen.methods.replay import RowRun
from flexhen.network.layout import gain
from flexhen.problem.case import Case
from flexhen.problem.log import LogRow
from flexhen.search.sizing.blocks import Floats

Weighted = list[tuple[LogRow, float]]  # each with the share of the time that it stands for
_ON_THE_BALANCE = 3.0  # the utilities follow the plant's net heat, far more than any one stream's
_ROUNDS = 25


def _heat_moves(case: Case, rows: Sequence[LogRow]) -> Floats:
    """Return [row, column]: the heat that each stream's flow and inlet add to the plant."""
    columns = []
    for stream in case.streams:
        flows = np.array([x.point.flows.get(stream.name, 1.0) for x in rows if x.point])
        moves = [stream.moved(x.point.shifts.get(stream.name, 0.0)) for x in rows if x.point]
        columns += [
            -stream.way * own for own in ((flows - 1) * stream.duty, flows * gain(stream) * moves)
        ]
    return np.array(columns).T


def typical_rows(
    case: Case, rows: Sequence[LogRow], count: int, costs: Sequence[float] | None = None
) -> Weighted:
    """Return the row nearest the centre of each of some clusters, by k-means on their heat.

    Where some network's `costs` at the rows are known, rows of like cost are kept together too.
    """
    moves, hours = _heat_moves(case, rows), np.array([row.hours for row in rows])
    net = moves.sum(axis=1)
    features = [moves, _ON_THE_BALANCE * net[:, None]]
    if costs is not None and (spread := float(np.std(costs))):
        size = _ON_THE_BALANCE * float(np.sqrt(moves.var(axis=0).sum() + net.var())) / spread
        features.append(size * np.array(costs)[:, None])
    points = np.hstack(features)
    # The first clusters are slices of equal time, so the same log always gives the same rows.
    order, cluster = np.argsort(points[:, -1], kind="stable"), np.zeros(len(rows), int)
    cluster[order] = np.minimum(count - 1, count * hours[order].cumsum() / hours.sum())
    for _ in range(_ROUNDS):
        members = [cluster == at for at in np.unique(cluster)]
        centres = [np.average(points[own], axis=0, weights=hours[own]) for own in members]
        distances = np.array([((points - centre) ** 2).sum(axis=1) for centre in centres])
        cluster = distances.argmin(axis=0)
    return [
        (
            rows[int(np.where(own, distances[at], np.inf).argmin())],
            float(hours[own].sum() / hours.sum()),
        )
        for at in np.unique(cluster)
        for own in [cluster == at]
    ]


def extreme_rows(case: Case, rows: Sequence[LogRow], may_miss: float) -> list[LogRow]:
    """Return the rows with the least and the most net heat, but for this share of the time."""
    hours = np.array([row.hours for row in rows])
    order = np.argsort(_heat_moves(case, rows).sum(axis=1), kind="stable")
    reached = hours[order].cumsum() / hours.sum()
    ends = np.searchsorted(reached, [may_miss / 2, 1 - may_miss / 2]).clip(max=len(rows) - 1)
    return [rows[at] for at in dict.fromkeys(order[ends].tolist())]


def hard_rows(runs: Sequence[RowRun], may_miss: float, last: Collection[int] = ()) -> list[LogRow]:
    """Return the failing rows that a network must serve, to fail only this share of the time.

    The worst rows are let go, and before them those whose `id` is in `last`. Of the others, the
    worst for each stream comes first.
    """
    allowed = may_miss * sum(run.row.hours for run in runs)
    failing = (run for run in runs if not run.on_target or run.broken)
    needed: dict[str, LogRow] = {}
    for run in sorted(failing, key=lambda run: (id(run.row) not in last, -run.lacks)):
        if run.row.hours <= allowed:
            allowed -= run.row.hours
        else:
            needed.setdefault(
                max(run.misses, key=lambda x: run.misses[x].heat, default=""), run.row
            )
    return list(needed.values())

"""Rows that shorten the search and keep an optimum. docs/method.md gives each one's proof."""

import itertools
import math
from collections.abc import Iterator, Sequence

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Index,
    Number,
    Parameter,
    Ref,
    Set,
    Subset,
    Variable,
    least,
    magnitude,
    total,
)
from flexhen.model.data import MARGIN
from flexhen.model.sets import NOMINAL
from flexhen.model.variables import Variables
from flexhen.problem.case import Case
from flexhen.problem.network import Topology, Unit
from flexhen.problem.rules import Quantity
from flexhen.problem.sides import pieces_of

_MOST_FLOWS = 3000  # past this the transshipment rows cost more than they prune


def cuts(m: Variables) -> Iterator[Equation]:
    i, j, k = m.sets.i, m.sets.j, m.sets.k
    pair = Subset(
        "pair",
        "streams that can be matched",
        (i, j),
        formula=total(k, 1, m.matches.subset(i, j, k)) > 0,
    )
    paired = Variable("y", "1 where two streams are matched in any stage", (i, j), "binary")
    yield from _pairs(m, pair(i, j), paired(i, j))
    yield from _ends(m)
    yield from _temperature_reach(m)
    if m.formulation.limits.flexibility_min > 0:
        yield from _paths_to_utilities(m, pair(i, j), paired(i, j))
    if m.formulation.candidates is None and not any(stream.leeway for stream in m.case.cold):
        yield from _transshipment(m, pair(i, j), paired(i, j))


def symmetry_cuts(m: Variables) -> Iterator[Equation]:
    if m.formulation.packed:
        yield from _packing(m)


def _may_merge(case: Case) -> bool:
    """Return whether two like matches can become one and still keep every rule.

    That changes no pair's duty, no pair's being matched, and no split. It lowers a count of units.
    """
    matches = (Unit(hot.name, cold.name) for hot in case.hot for cold in case.cold)
    return not any(rule.needs(x, [Quantity.UNITS]) for x in matches for rule in case.rules)


def _strict(m: Variables, stream: Set, condition: Expr) -> Expr:
    """The condition, and that the stream must reach its target."""
    return condition & m.streams.spare(stream).equals(0) if m.streams.spare.data else condition


# fmt: off
def _pairs(m: Variables, pair: Ref, y: Ref) -> Iterator[Equation]:
    i, j, n, matches = m.sets.i, m.sets.j, m.sets.n, m.matches
    yield Equation("pair_if_match", "a match pairs its streams", matches.over,
        matches.exists <= y, matches.possible)
    yield Equation("match_if_pair", "paired streams have a match", (i, j),
        y <= matches.sum(matches.exists, i, j), pair)
    yield Equation("pair_duty", "all stages together keep within Lambda", (i, j, n),
        matches.sum(matches.duty(n), i, j) <= m.q_max(i, j, n) * y, pair)


def _ends(m: Variables) -> Iterator[Equation]:
    i, j, n, z = m.sets.i, m.sets.j, m.sets.n, m.matches.exists
    dt, target = m.dt.match(i, j, n) - MARGIN, m.streams.target

    def loaded(s: Set) -> Expr:
        """An inlet that has drifted all the way to its target needs no unit."""
        farthest = magnitude(m.drift.swing(s, n)) * m.drift.delta_max
        latent = m.streams.straight(s, m.streams.latent(s) > 0)
        return _strict(m, s, latent | (m.streams.span(s) > farthest + MARGIN))

    yield Equation("hot_finish", "some unit is cold enough to finish a hot stream", (i, n),
        m.count(i, family="cooler")
        + m.matches.sum(z.where(target(i) - m.drift.lowest(j, n) >= dt), i) >= 1, loaded(i))
    yield Equation("cold_finish", "some unit is hot enough to finish a cold stream", (j, n),
        m.count(j, family="heater")
        + m.matches.sum(z.where(m.drift.highest(i, n) - target(j) >= dt), j) >= 1, loaded(j))


def _temperature_reach(m: Variables) -> Iterator[Equation]:
    (i, j, k, n), t, z = m.sets.ijkn, m.t, m.matches.exists
    short = m.streams.target(j) - m.drift.highest(i, n) + m.dt.match(i, j, n)
    yield Equation("cold_reach", "a match heats no higher than its hot inlet allows", (i, j, k, n),
        t(j, k, n) <= m.streams.target(j) - short * z, m.matches.possible & (short > MARGIN))
    short = m.drift.lowest(j, n) + m.dt.match(i, j, n) - m.streams.target(i)
    yield Equation("hot_reach", "a match cools no lower than its cold inlet allows", (i, j, k, n),
        t(i, k.next, n) >= m.streams.target(i) + short * z,
        m.matches.possible & (short > MARGIN))


def _paths_to_utilities(m: Variables, pair: Ref, y: Ref) -> Iterator[Equation]:
    i, j = m.sets.i, m.sets.j
    to_cold = Variable("to_cold", "a hot stream passes its drift to a cold one", (i, j))(i, j)
    to_hot = Variable("to_hot", "a cold stream passes its drift to a hot one", (i, j))(i, j)
    yield Equation("one_way", "a pair passes drift one way", (i, j), to_cold + to_hot <= y, pair)
    yield Equation("hot_path", "a hot stream's drift has a way out", (i,),
        total(j, to_cold, pair) + m.count(i, family="cooler") >= 1,
        _strict(m, i, m.streams.rise(i) + m.streams.fall(i) > 0))
    yield Equation("cold_path", "a cold stream's drift has a way out", (j,),
        total(i, to_hot, pair) + m.count(j, family="heater") >= 1,
        _strict(m, j, m.streams.rise(j) + m.streams.fall(j) > 0))


def _transshipment(m: Variables, pair: Ref, y: Ref) -> Iterator[Equation]:
    """Papoulias and Grossmann's model of the nominal duties. It implies the pinch target."""
    i, j, s, case = m.sets.i, m.sets.j, m.sets.s, m.case
    inlets = {stream.shifted[1 if stream.hot else 0] for stream in pieces_of(case.streams)}
    edges = [math.inf, *sorted(inlets, reverse=True), -math.inf]
    if len(case.hot) * len(case.cold) * len(edges) > _MOST_FLOWS:
        return
    spans = {f"m{number}": ends for number, ends in enumerate(itertools.pairwise(edges), 1)}
    w = Set("w", "temperature intervals, from the hot end", list(spans))
    ww = Set("ww", w.text, w.labels, w, alias=True)
    place = Parameter("place", "place of an interval", (w,),
        {(x,): at for at, x in enumerate(spans, 1)})
    heat = Parameter("heat", "duty of a stream in an interval", (s, w), {
        (stream.name, label): (stream.duty_above(low) - stream.duty_above(high)) / case.heat_scale
        for stream in case.streams for label, (high, low) in spans.items()
    })
    hotter = place(ww) <= place(w)
    above = Parameter("above", "and in all hotter ones", (s, w),
        formula=total(ww, heat(s, ww), hotter))
    feeds = Subset("feeds", "where heat can flow", (i, j, w),
        formula=pair & (heat(j, w) > 0) & (above(i, w) > 0))
    flow = Variable("flow", "heat that a cold stream takes in an interval", (i, j, w))
    bought = Variable("bought", "the same from utilities", (j, w))
    yield Equation("flow_total", "a pair's flows add up to its duty", (i, j),
        total(w, flow(i, j, w),
            feeds(i, j, w)).equals(m.matches.sum(m.matches.duty(NOMINAL), i, j)), pair)
    yield Equation("flow_in", "a cold stream is served in each interval", (j, w),
        (total(i, flow(i, j, w), feeds(i, j, w)) + bought(j, w)).equals(heat(j, w)), heat(j, w) > 0)
    yield Equation("flow_out", "heat flows only downhill", (i, w),
        total((j, ww), flow(i, j, ww), feeds(i, j, ww) & hotter) <= above(i, w), heat(i, w) > 0)
    yield Equation("flow_if_pair", "only between paired streams", (i, j, w),
        flow(i, j, w) <= least(heat(j, w), above(i, w)) * y, feeds(i, j, w))
    yield Equation("bought_if_heater", "only through a heater", (j, w),
        bought(j, w) <= heat(j, w) * m.count(j, family="heater"), heat(j, w) > 0)


def _packing(m: Variables) -> Iterator[Equation]:
    (i, j, k, _), ii, jj = m.sets.ijkn, m.sets.ii, m.sets.jj
    z, match = m.matches.binary, m.matches.subset
    assert z is not None

    def units(hot: Set, cold: Set, stage: Index, *over: Set) -> Expr:
        """The utilities in a stage on these two streams, summed `over` either."""
        found: Expr = Number(0)
        for kind in m.kinds[3:]:
            assert kind.binary is not None
            sides = (hot, m.sets.cu) if kind.family == "cooler" else (m.sets.hu, cold)
            summed = tuple(index for index in sides if index.root is m.sets.u or index in over)
            found += total(summed, kind.binary(*sides, stage), kind.subset(*sides, stage))
        return found

    def on_either(stage: Index) -> Expr:
        """The units of i and of j in a stage. One between the two counts twice."""
        return (total(jj, z(i, jj, stage), match(i, jj, stage))
                + total(ii, z(ii, j, stage), match(ii, j, stage)) + units(i, j, stage))

    here, after = z(i, j, k), z(i, j, k.next)
    both = match(i, j, k) & match(i, j, k.next)
    if _may_merge(m.case):
        yield Equation("no_gap", "a lone match moves up a stage, or merges with its twin there",
            (i, j, k),
            after <= on_either(k) + on_either(k.next) - Number(2) * (here + after), both)
    else:
        yield Equation("no_gap", "a lone match moves up to a stage that both its streams pass by",
            (i, j, k), after <= on_either(k) + on_either(k.next) - Number(2) * after, both)
    yield Equation("no_empty_stage", "empty stages come last", (i, j, k),
        after <= total((ii, jj), z(ii, jj, k), match(ii, jj, k)) + units(ii, jj, k, ii, jj), both)


def exclusions(periods: Sequence[Variables], excluded: Sequence[Topology]) -> Iterator[Equation]:
    for number, topology in enumerate(excluded, 1):
        changes: Expr = Number(sum(map(len, topology)))
        for at, (m, structure) in enumerate(zip(periods, topology), 1):
            for kind, listed in zip(m.kinds, m.listed(f"known{number}_{at}_", structure).values()):
                changes += kind.sum((1 - Number(2).where(listed(*kind.over))) * kind.exists)
        yield Equation(f"not_known{number}", "leave out a structure whose worth is known", (),
            changes >= 1)

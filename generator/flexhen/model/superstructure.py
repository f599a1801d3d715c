"""The stage-wise superstructure at every operating point (Eq. 7), and the load band (Eq. 9)."""

from collections.abc import Iterator

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Parameter,
    Set,
    Variable,
    greatest,
    scalar,
)
from flexhen.algebra.expressions import least as smaller
from flexhen.model.bends import along_the_curves
from flexhen.model.branches import latent_branches, narrowest_branch
from flexhen.model.data import MARGIN
from flexhen.model.ends import End, ends
from flexhen.model.formulation import Form
from flexhen.model.sets import FIRST, NOMINAL
from flexhen.model.variables import UnitKind, Variables
from flexhen.problem.hardware import is_waived

_OPEN = 1e-6  # degrees; the log-mean difference has no slope at an approach of 0


def superstructure(m: Variables) -> Iterator[Equation]:
    yield from _heat_balances(m)
    # Equalities that depend on others would hinder a nonlinear solver.
    if m.formulation.in_full and m.formulation.form is not Form.COST:
        yield from _implied_by_the_balances(m)
    if not m.formulation.fixed:
        yield from _existence(m)
    yield from _approaches(m)
    if m.curves:
        yield from along_the_curves(m, m.curves)
    if m.case.equipment.min_fraction and m.formulation.mixes_isothermally:
        yield from narrowest_branch(m)
    if any(stream.latent for stream in m.case.streams):
        yield from latent_branches(m)
    if m.case.band:
        yield from _load_band(m, *m.case.band)


# fmt: off
def _heat_balances(m: Variables) -> Iterator[Equation]:
    (i, j, k, n), t, streams, stage = m.sets.ijkn, m.t, m.streams, m.sets.stage
    yield Equation("hot_balance", "a hot stream gives up its whole duty", (i, n),
        (m.heat_of(i) + m.kept_heat(i)).equals(m.whole_duty(i, True)))
    yield Equation("cold_balance", "a cold stream takes up its whole duty", (j, n),
        (m.heat_of(j) + m.kept_heat(j)).equals(m.whole_duty(j, False)))
    if streams.spare.data:
        s = m.sets.s
        yield Equation("leeway", "a stream leaves within its range of targets", (s, n),
            m.left(s, n) <= streams.at_flow(s, streams.spare(s)), streams.spare(s) > 0)
    for name, s, inlet, own in (("hot", i, FIRST, m.case.hot),
        ("cold", j, m.sets.last, m.case.cold)):
        change, heat = t(s, k, n) - t(s, k.next, n), m.heat_of(s, k)
        yield Equation(f"{name}_stage", f"heat balance of a {name} stream in a stage", (s, k, n),
            streams.heat(s, change).equals(heat), stage(k) & (streams.cp(s) > 0))
        if not all(stream.cp for stream in own):
            yield Equation(f"{name}_phase_change", "the same where it changes phase", (s, k, n),
                change.equals(streams.change(s, heat)),
                streams.straight(s, stage(k) & streams.cp(s).equals(0)))
        yield Equation(f"{name}_inlet", f"a {name} stream enters at its drifted supply", (s, n),
            t(s, inlet, n).equals(streams.supply(s) + m.shift(s)))


def _implied_by_the_balances(m: Variables) -> Iterator[Equation]:
    """The paper states these too. (That no stream passes its target is a bound on t.)"""
    (i, j, k, n), s, t, streams = m.sets.ijkn, m.sets.s, m.t, m.streams
    yield Equation("temperature_order", "temperatures fall from the hot end", (s, k, n),
        t(s, k, n) >= t(s, k.next, n), m.sets.stage(k))
    to_cool = streams.heat(i, t(i, m.sets.last, n) - streams.target(i))
    yield Equation("cooler_load", "cooling closes the gap to the target", (i, n),
        to_cool.equals(m.coolers.sum(m.coolers.duty(n), i) + m.kept_heat(i)), streams.cp(i) > 0)
    to_heat = streams.heat(j, streams.target(j) - t(j, FIRST, n))
    yield Equation("heater_load", "heating closes the gap to the target", (j, n),
        to_heat.equals(m.heaters.sum(m.heaters.duty(n), j) + m.kept_heat(j)), streams.cp(j) > 0)


def _existence(m: Variables) -> Iterator[Equation]:
    n = m.sets.n
    tied = m.case.band and m.formulation.form is Form.SEARCH  # the band then covers the vertices
    for kind in m.kinds:
        yield Equation(f"{kind.name}_exists", f"only a {kind.title} that exists carries heat",
            (*kind.over, n), kind.duty(n) <= kind.load_max(*kind.over[:2], n) * kind.exists,
            kind.possible & ~m.sets.vertex(n) if tied else kind.possible)


def _approaches(m: Variables) -> Iterator[Equation]:
    """An end that cannot vary decides only whether its unit is possible, unless area counts."""
    for kind in m.kinds:
        for end in ends(m, kind):
            if end.varies or m.formulation.form is Form.COST:
                yield _approach(m, kind, end)


def _load_band(m: Variables, below: float, above: float) -> Iterator[Equation]:
    alpha = scalar("band_below", "share by which a duty may fall at a vertex (alpha)", below)
    beta = scalar("band_above", "share by which a duty may rise at a vertex (beta)", above)
    for kind in m.kinds:
        domain, where = (*kind.over, m.sets.n), kind.possible & m.sets.vertex(m.sets.n)
        yield Equation(f"{kind.name}_band_low", "least duty at a vertex", domain,
            kind.duty(m.sets.n) >= (1 - alpha) * kind.duty(NOMINAL), where)
        yield Equation(f"{kind.name}_band_high", "greatest duty at a vertex", domain,
            kind.duty(m.sets.n) <= (1 + beta) * kind.duty(NOMINAL), where)
# fmt: on


def _approach(m: Variables, kind: UnitKind, end: End) -> Equation:
    """Gamma is the least approach less the closest that the two sides can ever come."""
    domain: tuple[Set, ...] = (*kind.over, m.sets.n)
    text = f"approach at the {end.name} end of a {kind.title}"
    least, difference, where = end.least, end.difference, None
    waived = frozenset(x.unit for x in m.existing(kind) if is_waived(m.case, x))
    if m.formulation.form is not Form.COST or m.formulation.candidates:
        waived = waived.intersection(m.formulation.candidates or ())
    if waived and m.formulation.form is not Form.BOUND:
        least = least.where(~m.listed(f"{end.name}_waived_", waived)[kind.name](*kind.over))
    if m.formulation.form is Form.COST:
        least = greatest(_as_close_as_today(m, kind, end, least), _OPEN)
    gamma = least - end.closest
    if m.formulation.in_full:
        approach = Variable(f"dt_{kind.name}_{end.name}", text, domain, lower=least)
        m.approaches[kind.name, end.name] = approach
        relation = approach(*domain) <= difference + greatest(0, gamma) * (1 - kind.exists)
    else:
        relation = difference + gamma * (1 - kind.exists) >= least
        where = gamma > MARGIN
    condition = kind.possible & where if where else kind.possible
    return Equation(f"{kind.name}_{end.name}_end", text, domain, relation, condition)


def _as_close_as_today(m: Variables, kind: UnitKind, end: End, least: Expr) -> Expr:
    """The least approach, lowered for each existing unit that is allowed to stay closer."""
    case = m.case
    candidates = m.formulation.candidates or case.existing.units
    kept = {
        kind.labels(x.unit): case.approach(*x.unit.sides) - x.close_approaches[case.period]
        for x in m.existing(kind)
        if case.period in x.close_approaches and x.unit in candidates
    }
    if not kept:
        return least
    name = f"{kind.name}_{end.name}_closer"
    closer = Parameter(name, "by which an existing unit is closer today", kind.over, kept)
    return smaller(least, getattr(m.dt, kind.family)(*kind.over[:2], NOMINAL) - closer(*kind.over))

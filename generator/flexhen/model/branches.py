"""Limits on the branches of a split, and on the units that a retrofit keeps."""

import itertools
from collections.abc import Iterator

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Number,
    Subset,
    Variable,
    scalar,
    total,
)
from flexhen.model.formulation import Form
from flexhen.model.sets import NOMINAL
from flexhen.model.variables import Variables


def structure_limits(m: Variables) -> Iterator[Equation]:
    """Yield the limits on which units exist. Forbidden matches are simply absent."""
    if not m.formulation.fixed:
        yield from _unsplit(m)
    if not (m.formulation.fixed or m.formulation.form in (Form.COST, Form.BOUND)):
        yield from _kept(m)


# fmt: off
def narrowest_branch(m: Variables) -> Iterator[Equation]:
    """Where branches mix isothermally, their shares of the flow are their shares of the duty."""
    least = scalar("min_fraction", "least share of a branch", m.case.equipment.min_fraction)
    k = m.sets.k
    heat = Variable("stage_heat", "nominal duty of a stream in a stage", (m.sets.s, k))
    for side, name, s in ((0, "hot", m.sets.i), (1, "cold", m.sets.j)):
        yield Equation(f"{name}_stage_heat", f"all branches of a {name} stream", (s, k),
            heat(s, k).equals(m.over_units(lambda x: x.duty(NOMINAL), s, k)), m.sets.stage(k))
        for kind in (x for x in m.kinds if k in x.over and x.over[side] is s):
            yield Equation(f"{kind.name}_{name}_branch", "a branch takes its least share",
                kind.over,
                kind.duty(NOMINAL) >= least * (heat(s, k) - m.streams.duty(s) * (1 - kind.exists)),
                kind.possible)


def latent_branches(m: Variables) -> Iterator[Equation]:
    """Where a stream changes phase, its temperature does not show that a branch is spent."""
    sets, k, kk, n = m.sets, m.sets.k, m.sets.kk, m.sets.n
    latent = Subset("changes_phase", "streams that condense or boil at their targets", (sets.s,),
        [(stream.name,) for stream in m.case.streams if stream.latent])
    hotter = Subset("hotter", "a stage, and one further from the hot end", (k, kk),
        list(itertools.combinations(k.labels, 2)))
    twin = {sets.i: sets.ii, sets.j: sets.jj, sets.hu: sets.hu2, sets.cu: sets.cu2}
    sides = {int(not stream.hot) for stream in m.case.streams if stream.latent}
    for (name, side), fraction in (x for x in m.fractions.items() if x[0][1] in sides):
        kind = next(x for x in m.kinds if x.name == name)
        s, passed = kind.over[side], hotter(k, kk) if side else hotter(kk, k)
        before: Expr = Number(0)
        for other in (x for x in m.kinds if k in x.over and x.over[side] is s):
            far = twin[other.over[1 - side]]
            at = (far, s, kk) if side else (s, far, kk)
            before += total((far, kk), other.load(*at, n), other.subset(*at) & passed)
        yield Equation(f"{name}_{('hot', 'cold')[side]}_latent",
            "a branch takes no more heat than its flow holds", (*kind.over, n),
            kind.duty(n) <= fraction(*kind.over) * (m.whole_duty(s, not side) - before),
            kind.possible & latent(s))


def _unsplit(m: Variables) -> Iterator[Equation]:
    whole = Subset("unsplit", "streams that may not be split", (m.sets.s,),
        [(stream.name,) for stream in m.case.streams if not stream.split])
    for name, s, streams in (("hot", m.sets.i, m.case.hot), ("cold", m.sets.j, m.case.cold)):
        if not all(stream.split for stream in streams):
            yield Equation(f"{name}_unsplit", "an unsplit stream has one match a stage",
                (s, m.sets.k), m.count(s, m.sets.k) <= 1, whole(s) & m.sets.stage(m.sets.k))


def _kept(m: Variables) -> Iterator[Equation]:
    for kind, kept in zip(m.kinds, m.kept.values()):
        if kept.members:
            yield Equation(f"{kind.name}_kept", "an existing unit stays", kind.over,
                kind.exists >= 1, kept(*kind.over))

"""The vertex at which a fixed network survives the least drift, as one small MILP.

By Farkas's lemma a network fails at theta exactly when multipliers y >= 0 cancel its free duties
(y . a = 0) and y . b . theta > y . slack. So its flexibility is the least y . slack among the y
whose effect y . b, taken at the worst vertex, is 1. A binary for each inlet picks that vertex.

On its own this relaxes to 0 until every binary is fixed. So each inlet splits y into the part
under which it is high and the rest, both valid multipliers, which makes the relaxation tight.
In a large network an inlet splits only the multipliers of the limits near it. The optimum is the
same, since the binaries alone decide it, and the model grows only in proportion to the network.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from flexhen.algebra.expressions import (
    Equation,
    Parameter,
    Program,
    Set,
    Step,
    Subset,
    Variable,
    scalar,
    total,
)
from flexhen.algebra.solution import Solution
from flexhen.model.reduction import Limit, blocks_of, needed, reduce_network
from flexhen.model.routes import Linearisation
from flexhen.problem.case import Case, Vertex
from flexhen.problem.network import Network

_NOISE = 1e-8
_MOST_PARTS = 20_000  # pairs of an inlet and a limit in one block. Each is a variable and a row


class _Neighbourhood(NamedTuple):
    """The free duties that one inlet's part of the multipliers cancels, and their limits."""

    inlet: str
    duties: set[int]
    limits: list[Limit]


def _neighbourhoods(block: list[Limit]) -> Iterator[_Neighbourhood]:
    """Yield that of each inlet in a block: the whole block if it is small, or else what is near."""
    with_duty, with_inlet = defaultdict[int, list[int]](list), defaultdict[str, list[int]](list)
    for at, limit in enumerate(block):
        for duty in limit.free:
            with_duty[duty].append(at)
        for inlet in limit.inlets:
            with_inlet[inlet].append(at)
    for inlet, own in sorted(with_inlet.items()):
        reached, duties = set(own), set[int]()
        waiting = deque(duty for at in own for duty in block[at].free)
        while waiting and len(reached) * len(with_inlet) <= _MOST_PARTS:
            if (duty := waiting.popleft()) not in duties:
                duties.add(duty)
                waiting += (
                    x for at in with_duty[duty] if at not in reached for x in block[at].free
                )
                reached.update(with_duty[duty])
        yield _Neighbourhood(inlet, duties, [block[at] for at in sorted(reached)])


class WorstVertex:
    def __init__(self, case: Case, network: Network, linearisation: Linearisation) -> None:
        self.case = case
        limits = needed(reduce_network(case, network, linearisation))
        # Of the rows that no free duty can relieve, only the tightest can matter.
        direct = sorted((x for x in limits if not x.free), key=self._breaks_at)[:1]
        blocks = [*([x] for x in direct), *blocks_of([x for x in limits if x.free])]
        self.blocks = [block for block in blocks if any(x.inlets for x in block)]
        self.limits = {
            f"r{number}": limit
            for number, limit in enumerate((x for block in self.blocks for x in block), 1)
        }

    def _breaks_at(self, limit: Limit) -> float:
        side = self.case.side
        push = sum(v * side(s).up if v > 0 else -v * side(s).down for s, v in limit.inlets.items())
        return limit.slack / push if push else float("inf")

    # fmt: off
    def program(self, settled: Mapping[str, bool]) -> Program:
        """`settled` says of some inlets whether they are high."""
        case, limits = self.case, self.limits
        label = {id(limit): name for name, limit in limits.items()}
        on_duties = {(f"x{n}", row): v for row in limits for n, v in limits[row].free.items()}
        on_inlets = {(name, row): v for row in limits for name, v in limits[row].inlets.items()}
        near = [own for block in self.blocks for own in _neighbourhoods(block)]

        s = Set("s", "uncertain inlets", case.uncertain, named_by_user=True)
        r = Set("r", "limits of the network", list(limits))
        x = Set("x", "free duties", sorted({duty for duty, _ in on_duties}))
        a = Parameter("a", "effect of a free duty on a limit", (x, r), on_duties)
        b = Parameter("b", "effect of an inlet on a limit", (s, r), on_inlets)
        slack = Parameter("slack", "room left in a limit at the nominal point", (r,),
            {(row,): limit.slack for row, limit in limits.items()})
        rise = Parameter("rise", "rise of an inlet", (s,),
            {(name,): case.side(name).up for name in s.labels})
        fall = Parameter("fall", "fall of an inlet", (s,),
            {(name,): case.side(name).down for name in s.labels})
        side = Parameter("side", "1 where an inlet is settled as high, and -1 as low", (s,),
            {(name,): 1 if is_high else -1 for name, is_high in settled.items()})
        cap = scalar("delta_max", "greatest flexibility looked for", case.flexibility_cap)
        relieves = Subset("relieves", "where a is not zero", (x, r), list(on_duties))
        reaches = Subset("reaches", "limits that an inlet can bear on", (s, r),
            [(own.inlet, label[id(limit)]) for own in near for limit in own.limits])
        stirs = Subset("stirs", "free duties that an inlet can bear on", (s, x),
            sorted({(own.inlet, f"x{n}") for own in near for n in own.duties}))

        y = Variable("y", "multiplier of a limit", (r,))
        y_high = Variable("y_high", "its part under which an inlet is high", (s, r))
        high = Variable("high", "1 where an inlet is high at the worst vertex", (s,), "binary")
        up = Variable("push_up", "effect of a degree's rise", (s,))
        down = Variable("push_down", "effect of a degree's fall", (s,))
        spare = Variable("spare", "1 where no limit binds below the cap")
        delta = Variable("delta", "flexibility", (), "free")
        equations = [
            Equation("cancel", "the multipliers cancel every free duty", (x,),
                total(r, a(x, r) * y(r), relieves(x, r)).equals(0)),
            Equation("cancel_high", "and so does each inlet's part of them", (s, x),
                total(r, a(x, r) * y_high(s, r), relieves(x, r)).equals(0), stirs(s, x)),
            Equation("part", "a part is within the whole", (s, r),
                y_high(s, r) <= y(r), reaches(s, r)),
            Equation("effect_high", "effect of an inlet that is high", (s,),
                up(s).equals(total(r, b(s, r) * y_high(s, r), reaches(s, r)))),
            Equation("effect_low", "effect of an inlet that is low", (s,),
                down(s).equals(total(r, b(s, r) * (y_high(s, r) - y(r)), reaches(s, r)))),
            Equation("is_high", "an inlet pushes up only where it is high", (s,),
                rise(s) * up(s) <= high(s)),
            Equation("is_low", "and down only where it is low", (s,),
                fall(s) * down(s) <= 1 - high(s)),
            Equation("one_side", "a settled inlet pushes one way", (s,),
                up(s).where(side(s) < 0) + down(s).where(side(s) > 0) <= 0),
            Equation("whole_effect", "one degree of drift has an effect of 1", (),
                (total(s, rise(s) * up(s) + fall(s) * down(s)) + spare()).equals(1)),
            Equation("room", "the drift that uses up the room", (),
                delta().equals(total(r, slack(r) * y(r)) + cap * spare())),
        ]
        step = Step("worst_vertex", "the worst vertex of a network", equations, delta, False)
        notes = [f"{row} comes from {limit.family}" for row, limit in limits.items()]
        return Program(case.title, [step], [delta, up, down], notes)
    # fmt: on

    def unsettled(self, solution: Solution) -> list[str]:
        """An inlet that moves only one way has no bound on its other push, so its binary cannot
        keep the two apart. Where both are used, the solution is only a lower bound."""
        up, down = solution.of("push_up"), solution.of("push_down")
        one_way = [s.name for s in self.case.streams if bool(s.up) != bool(s.down)]
        return [s for s in one_way if min(up.get((s,), 0), down.get((s,), 0)) > _NOISE]

    def read(self, solution: Solution) -> tuple[float, Vertex]:
        """Inlets with no bearing on the limit follow the majority of those that have.

        Any setting is as bad for this network; pushing one way makes the vertex bite on others too.
        """
        up, down = solution.of("push_up"), solution.of("push_down")
        push = {s: up.get((s,), 0) - down.get((s,), 0) for s in self.case.uncertain}
        high = frozenset(s for s in push if push[s] > _NOISE)
        low = frozenset(s for s in push if push[s] < -_NOISE)
        flexibility = min(self.case.flexibility_cap, max(0.0, solution.scalar("delta")))
        return flexibility, frozenset(push) - low if len(high) >= len(low) else high

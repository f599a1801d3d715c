"""The corner of an envelope that an inner approximation reaches least, as one small MILP.

It is the worst-vertex model with up to four corners for each side, seen from the envelope's centre.
Its optimum is the multiple of the envelope, up to 1, within which the approximation runs. So at
1 the real network runs at every point of the envelope, and not only at its corners.

Each side splits the multipliers y into a part for each of its corners, and only the part of the
corner that is chosen has an effect. A part must do most harm at its own corner. As the corners'
effects sum to zero, a part with no effect there then has none at any.
"""

from collections.abc import Mapping

from flexhen.algebra.expressions import (
    Equation,
    Labels,
    Parameter,
    Program,
    Set,
    Step,
    Subset,
    Variable,
    total,
)
from flexhen.algebra.solution import Solution
from flexhen.model.reduction import Limit, blocks_of, needed, reduce_network
from flexhen.model.routes import Linearisation
from flexhen.problem.case import Vertex
from flexhen.problem.envelope import Envelope, Move, side_of
from flexhen.problem.network import Network

_NOISE = 1e-9


def _effect(limit: Limit, moves: Mapping[Move, float]) -> float:
    return sum(limit.inlets.get(move, 0.0) * size for move, size in moves.items())


class WorstCorner:
    def __init__(self, envelope: Envelope, network: Network, linearisation: Linearisation) -> None:
        self.envelope = envelope
        limits = needed(reduce_network(envelope.centred, network, linearisation))
        # Of the rows that no free duty can relieve, only the tightest can matter.
        direct = sorted((x for x in limits if not x.free), key=self._breaks_at)[:1]
        blocks = [*([x] for x in direct), *blocks_of([x for x in limits if x.free])]
        self.blocks = [block for block in blocks if any(x.inlets for x in block)]
        self._corners = {
            (name, f"corner{number}"): corner
            for name, own in envelope.corners.items()
            for number, corner in enumerate(own, 1)
        }

    def _breaks_at(self, limit: Limit) -> float:
        sides = self.envelope.corners.values()
        push = sum(max(_effect(limit, moves) for moves in own.values()) for own in sides)
        return limit.slack / push if push > _NOISE else float("inf")

    # fmt: off
    def program(self) -> Program:
        envelope, listed = self.envelope, [x for block in self.blocks for x in block]
        label = {id(limit): f"r{number}" for number, limit in enumerate(listed, 1)}
        on_duties = {(f"x{n}", label[id(x)]): v for x in listed for n, v in x.free.items()}
        pairs = [(side, limit) for block in self.blocks for limit in block
                 for side in sorted({side_of(move) for x in block for move in x.inlets})]
        effects: dict[Labels, float] = {
            (side, corner, label[id(limit)]): _effect(limit, envelope.corners[side][vertex])
            for (side, corner), vertex in self._corners.items() for limit in listed if limit.inlets
        }

        s = Set("s", "sides that move", list(envelope.corners), named_by_user=True)
        c = Set("c", "a side's corners", [f"corner{number}" for number in range(1, 5)])
        d = Set("d", c.text, c.labels, c, alias=True)
        r = Set("r", "limits of the network", list(label.values()))
        x = Set("x", "free duties and back-offs", sorted({duty for duty, _ in on_duties}))
        a = Parameter("a", "effect of a free duty on a limit", (x, r), on_duties)
        b = Parameter("b", "effect of a corner on a limit", (s, c, r), effects)
        slack = Parameter("slack", "room left in a limit at the centre", (r,),
            {(label[id(limit)],): limit.slack for limit in listed})
        corner = Subset("corner", "the corners that a side has", (s, c), list(self._corners))
        relieves = Subset("relieves", "where a is not zero", (x, r), list(on_duties))
        reaches = Subset("reaches", "limits that a side can bear on", (s, r),
            [(side, label[id(limit)]) for side, limit in pairs])
        stirs = Subset("stirs", "free duties that a side can bear on", (s, x),
            sorted({(side, f"x{n}") for side, limit in pairs for n in limit.free}))

        y = Variable("y", "multiplier of a limit", (r,))
        part = Variable("part", "its part for one corner of a side", (s, c, r))
        at = Variable("at", "1 for the corner that a side is at", (s, c), "binary")
        push = Variable("push", "effect of a side's corner", (s, c))
        spare = Variable("spare", "1 where no limit binds within the envelope")
        reach = Variable("reach", "multiple of the envelope", (), "free")
        equations = [
            Equation("cancel", "the multipliers cancel every free duty", (x,),
                total(r, a(x, r) * y(r), relieves(x, r)).equals(0)),
            Equation("cancel_part", "and so does each part of them", (s, c, x),
                total(r, a(x, r) * part(s, c, r), relieves(x, r)).equals(0),
                stirs(s, x) & corner(s, c)),
            Equation("parts", "the parts make up the whole", (s, r),
                total(c, part(s, c, r), corner(s, c)).equals(y(r)), reaches(s, r)),
            Equation("effect", "effect of a part at its own corner", (s, c),
                push(s, c).equals(total(r, b(s, c, r) * part(s, c, r), reaches(s, r))),
                corner(s, c)),
            Equation("own_corner", "no other corner gives it more", (s, c, d),
                push(s, c) >= total(r, b(s, d, r) * part(s, c, r), reaches(s, r)),
                corner(s, c) & corner(s, d)),
            Equation("chosen", "a corner has an effect only if it is chosen", (s, c),
                push(s, c) <= at(s, c), corner(s, c)),
            Equation("one_corner", "each side is at one corner", (s,),
                total(c, at(s, c), corner(s, c)).equals(1)),
            Equation("whole_effect", "the whole envelope has an effect of 1", (),
                (total((s, c), push(s, c), corner(s, c)) + spare()).equals(1)),
            Equation("room", "the multiple that uses up the room", (),
                reach().equals(total(r, slack(r) * y(r)) + spare())),
        ]
        step = Step("worst_corner", "the worst corner of an envelope", equations, reach, False)
        notes = [f"The inlets drift by {envelope.delta:g} degrees.",
                 *(f"The flow of {name} is {low:g} to {high:g} times the usual."
                   for name, (low, high) in envelope.ranges.items()),
                 *(f"{label[id(limit)]} comes from {limit.family}" for limit in listed)]
        return Program(envelope.case.title, [step], [reach, at], notes)
    # fmt: on

    def read(self, solution: Solution) -> tuple[float, Vertex]:
        chosen = [self._corners[s, c] for (s, c), level in solution.of("at").items() if level > 0.5]
        return solution.scalar("reach"), self.envelope.nearest(frozenset().union(*chosen))

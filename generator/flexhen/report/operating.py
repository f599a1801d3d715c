"""For the operator: the table of bypasses, and the picture of how far each stream may move."""

from collections.abc import Mapping, Sequence

from flexhen.problem.case import Case
from flexhen.report.drawing import COLD, FAINT, HOT, Drawing, Label, Line, shortened, text_width
from flexhen.report.figures import Table, figure, percent
from flexhen.report.grid_layout import LONGEST_NAME
from flexhen.result.record import Operated, Record, StreamRoom, tags

_ROW, _HALF, _EDGE = 22, 130, 62  # a row's height, half a panel's width, and room for its figures
_PALE = {HOT: "#f0c4be", COLD: "#bcd6f0"}


def bypass_table(units: Sequence[Operated], proof: str | None = None) -> Table | None:
    """Return the bypasses that are needed. `proof` is what is known of running with only those."""
    named = [(tag, x, x.bypass) for tag, x in zip(tags(units), units) if x.bypass]
    rows = [
        [
            tag, getattr(x, own.side),
            f"the target of {own.holds}" if own.holds else "an approach, or a rule",
            f"{own.nominal:.1%}", f"{own.most:.1%}",
        ]
        for tag, x, own in named
        if own.most
    ]  # fmt: skip
    notes = ["Each is a share of the flow that reaches the unit."] * bool(rows)
    if none := [tag for tag, x, own in named if not own.most and x.control != "utility"]:
        notes.append(f"No bypass is needed for {', '.join(none)}.")
    if any(x.control == "utility" for _, x, _ in named):
        notes.append("Heaters and coolers are turned down on their utility side.")
    if proof:
        notes.append(f"That these serve the whole envelope is {proof}.")
    headings = ["Unit", "On stream", "Holds", "At nominal", "At most"]
    return Table("Bypasses", headings, rows, 3, " ".join(notes)) if named else None


def warnings_table(record: Record) -> Table | None:
    """Return what a reviewer would stop at."""
    rows = [[x.unit, x.text] for x in record.warnings or ()]
    return Table("Warnings", ["Unit", "To look at"], rows, 2) if rows else None


def room_chart(
    case: Case, rooms: Mapping[str, StreamRoom], together: float, of_flows: float = 1.0
) -> Drawing:
    """Each bar is pale as far as its stream may move alone, and dark as far as all may together.

    That is by a flexibility of `together`, and by a share `of_flows` of their ranges.
    """
    drawing, names = (
        Drawing("How far each stream may move"),
        [s for s in case.streams if s.name in rooms],
    )
    left = 20 + max(text_width(shortened(s.name, LONGEST_NAME), 12) for s in names)
    middles = left + _EDGE + _HALF, left + 3 * (_EDGE + _HALF)
    moves = sorted(x for room in rooms.values() for x in (room.down, room.up) if x)
    widest = max([3 * together, 1e-9, *moves[len(moves) // 2 :][:1]])
    most_flow = max([0.1, *(abs(x - 1) for room in rooms.values() for x in room.flows or () if x)])
    titles = f"Inlet [{case.unit_of('flexibility')}]", "Flow"
    drawing.height = 40 + _ROW * len(names)
    for middle, title in zip(middles, titles[: 1 + bool(case.flowing)]):
        drawing.labels.append(Label(middle, 16, title, colour=FAINT))
        drawing.guides.append(Line([(middle, 22), (middle, drawing.height - 6)], FAINT, 0.8))
        drawing.width = middle + _HALF + _EDGE
    for row, stream in enumerate(names):
        y, colour, room = 38 + _ROW * row, HOT if stream.hot else COLD, rooms[stream.name]
        drawing.labels.append(
            Label(left - 10, y + 4, shortened(stream.name, LONGEST_NAME), "end", colour, 12)
        )
        for way, alone, rate in ((-1, room.down, stream.down), (1, room.up, stream.up)):
            text = (
                "any"
                if alone is None
                else f"{'+' if way > 0 else '−'}{figure(alone, 3)}"
                if alone > 5e-4
                else "0"
            )
            shares = 9.0 if alone is None else alone / widest, together * rate / widest
            _bar(drawing, middles[0], y, way, shares, colour, text)
        for way, alone, end in zip((-1, 1), room.flows or (), stream.flows):
            shares = (
                9.0 if alone is None else abs(alone - 1) / most_flow,
                of_flows * abs(end - 1) / most_flow,
            )
            _bar(
                drawing,
                middles[1],
                y,
                way,
                shares,
                colour,
                "any" if alone is None else percent(round(alone, 3)),
            )
    return drawing


def _bar(
    drawing: Drawing,
    x: float,
    y: float,
    way: int,
    shares: tuple[float, float],
    colour: str,
    text: str,
) -> None:
    """One that is longer than the panel ends in a point."""
    alone, together = (way * _HALF * min(1.0, share) for share in (shares[0], min(shares)))
    tip = way * 7 * (shares[0] > 1)
    for length, fill, point in ((alone, _PALE[colour], tip), (together, colour, 0)):
        corners = [
            (x, y - 6),
            (x + length, y - 6),
            (x + length + point, y),
            (x + length, y + 6),
            (x, y + 6),
        ]
        drawing.lines += [Line(corners, fill, 0.1, filled=True)] * bool(length)
    drawing.labels.append(
        Label(x + alone + tip + 4 * way, y + 4, text, "start" if way > 0 else "end")
    )

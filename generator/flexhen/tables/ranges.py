"""What a row says of how its stream may vary: whether it runs, its flows, and its targets."""

from typing import Any

from flexhen.problem.measures import tidy
from flexhen.tables.blocks import Block, ReadNumber
from flexhen.tables.conversion import Conversion
from flexhen.tables.evidence import hints, marks_as_out, quantity_of, truth_of
from flexhen.tables.headings import read_heading
from flexhen.tables.numbers import is_blank, unit_in
from flexhen.tables.quantities import parse

_LOADS = ("cp", "duty", "flow")


def _says_yes(block: Block, row: int, name: str) -> bool:
    """A blank is the opposite of what the other cells say, or else it is no."""
    text = block.text(row, name)
    block.used.add(name)
    if not text:
        said = {
            truth_of(x) for x in block.values(block.columns[name], block.rows) if not is_blank(x)
        }
        return name == "include" and (
            True not in said
            or any(map(marks_as_out, block.values(block.columns[name], block.rows)))
        )
    if (truth := truth_of(block.cell(row, name))) is None:
        words = {"soft": True, "hard": False} if name == "soft" else {}
        cells = block.values(block.columns[name], block.rows)
        if text.lower() in words or (name == "include" and any(map(marks_as_out, cells))):
            return words.get(text.lower(), True)
        raise block.fault(row, name, f"{text[:40]!r} is neither yes nor no; write one of those")
    return truth


def is_switched_off(block: Block, row: int) -> bool:
    switches = (("include", False), ("exclude", True))
    return any(
        _says_yes(block, row, name) == off for name, off in switches if name in block.columns
    )


def stream_ranges(
    block: Block, row: int, number: ReadNumber, units: Conversion, keys: dict[str, Any]
) -> dict[str, Any]:
    """Any of `soft`, `flow_range` and `target_range`, for a stream with these keys."""
    found: dict[str, Any] = {}
    if "soft" in block.columns and _says_yes(block, row, "soft"):
        found["soft"] = True
    flows = [_multiple(block, row, name, number) for name in ("flow_min", "flow_max")]
    if flows != [1, 1]:
        found["flow_range"] = flows
    ends = []
    for name, way in (("target_min", 1), ("target_max", -1)):
        value = number(block, row, name)
        ends.append(keys["target"] if value is None else units.temperature(block, name, value))
        block.used.add(name)
        if way * (ends[-1] - keys["target"]) > 0:
            raise block.fault(row, name, "the target lies beyond this limit; mend one")
    if ends[0] < ends[1] and not found.get("soft"):
        found["target_range"] = ends
    return found


def _multiple(block: Block, row: int, name: str, number: ReadNumber) -> float:
    """The least or the most flow, over the usual one."""
    if (value := number(block, row, name)) is None:
        return 1.0
    block.used.add(name)
    multiple = tidy(abs(value / _usual(block, row, name, number)))
    if not (0 < multiple <= 1 if name == "flow_min" else multiple >= 1):
        side = "above 0 and at most" if name == "flow_min" else "at least"
        raise block.fault(
            row, name, f"is {multiple:.3g} times the usual flow, and must be {side} 1"
        )
    return multiple


def _usual(block: Block, row: int, name: str, number: ReadNumber) -> float:
    """The usual flow, in the unit of this column."""
    column = block.columns[name]
    if (quantity := quantity_of(column.unit)) == "percent" or unit_in(block.cell(row, name)) == "%":
        return 100.0
    if not column.unit and "multiple" in hints(column.heading):
        return 1.0
    named = {x.field for word in column.heading.split() if (x := read_heading(word, {}))}
    for load in (x for x in _LOADS if x in block.columns and number(block, row, x)):
        value, (own, its) = (
            number(block, row, load) or 0.0,
            (parse(x.unit) for x in (column, block.columns[load])),
        )
        if own and its and own.kind == its.kind:
            return value * its.size / own.size
        if not (quantity or block.columns[load].unit) and load in named:
            return value
    raise block.fault(
        row, name, "there is no usual flow to set this against; put % or the unit of the usual "
        f'flow in its heading, or give --ignore "{column.heading}"',
    )  # fmt: skip

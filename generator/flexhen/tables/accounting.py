"""The columns that are left over. One that could change the answer is understood or asked about."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from flexhen.tables.approach import is_approach_label
from flexhen.tables.blocks import Block, Column, typed
from flexhen.tables.evidence import (
    ALWAYS,
    CLOCK,
    PERIOD_WORD,
    TIME_WORD,
    are_numbers,
    clock_hours,
    marks_as_out,
    quantity_of,
    rough_number,
    truth_of,
)
from flexhen.tables.faults import Faults
from flexhen.tables.inference import words_of
from flexhen.tables.numbers import fault_of, is_blank, two_values
from flexhen.tables.questions import as_column, ignoring

_FLOWS = ("cp", "duty", "flow", "percent")


def account_for(block: Block, faults: Faults) -> None:
    """Give each spare column its meaning, or add a question to `faults` if it has several."""
    rows = block.numbered_rows
    for column in [x for x in block.spare if all(map(is_blank, block.values(x, rows)))]:
        block.spare.remove(column)
    block.unused += [x.heading for x in block.spare if block.sheet.cell(block.header, x.at) == ""]
    if not block.only_utilities:
        with faults.gathered():
            _times(block, rows)
    for column in block.spare[:]:
        with faults.gathered():
            if not (is_approach_label(column.heading) or _limit(block, column, rows)):
                _switch(block, column, rows)
    if not (block.only_utilities or block.period or "period" in block.columns):
        with faults.gathered():
            _cases(block, rows)


def _switch(block: Block, column: Column, rows: Sequence[int]) -> None:
    cells, words = block.values(column, rows), words_of(column)
    filled = [x for x in cells if not is_blank(x) and not fault_of(x)]
    truths, heading = {truth_of(x) for x in filled}, column.heading
    soft = {typed(x).lower() for x in filled} & {"soft"}
    if soft or ("soft" in words and None not in truths):
        if not (block.only_utilities or "soft" in block.columns):
            block.take("soft", column, "it says which streams need not reach their targets")
        return
    # Any number with a unit is a measure, even if it is 0 or 1.
    is_switch = None not in truths and not block.unit_of(column)
    meant = [x for x in ("include", "exclude") if x in words and "not" not in words]
    if is_switch and len(meant) == 1 and meant[0] not in block.columns:
        block.take(meant[0], column, "it says yes or no for each row")
    elif any(map(marks_as_out, cells)):
        raise block.ask_with_flags(
            [column], "some rows seem to be marked as left out.",
            as_column("leave those out", include=heading), ignoring(heading),
        )  # fmt: skip
    elif is_switch and (len(truths) > 1 or (len(filled) < len(cells) and not are_numbers(filled))):
        choices = [
            as_column("only rows with yes count", include=heading),
            as_column("rows with yes are left out", exclude=heading),
            as_column("with yes, a stream need not reach its target", soft=heading),
        ]
        text = "it says yes or no for each row, and what that means is open."
        raise block.ask_with_flags(
            [column], text, *choices[: 3 - block.only_utilities], ignoring(heading)
        )


def _limit(block: Block, column: Column, rows: Sequence[int]) -> bool:
    """Whether it is one, of something that a problem can hold."""
    words, unit = words_of(column), block.unit_of(column)
    ends, quantity = words & {"least", "most"}, quantity_of(unit)
    matters = quantity in (*_FLOWS, "temperature") or not unit
    if not ((ends or "limit" in words) and matters and are_numbers(block.values(column, rows))):
        return False
    if "other temperature" in words or (
        not ends and "capacity" in column.heading.lower() and not block.only_utilities
    ):
        return False
    end, heading = "min" if "least" in ends else "max", column.heading
    is_temperature = quantity == "temperature" or (
        not unit and bool(words & {"temperature", "in", "out"})
    )
    name = f"{'target' if is_temperature else 'flow'}_{end}"
    free = len(ends) == 1 and name not in block.columns and not block.only_utilities
    of_flow = (
        quantity in _FLOWS[:3]
        or "multiple" in words
        or "flow" in heading.lower()
        or "cp" in heading.lower()
    )
    if free and (words & {"in", "out"} == {"out"} if is_temperature else of_flow):
        block.take(name, column, "its words and its unit say so")
        return True
    what = "outlet temperature" if is_temperature else "flow"
    meaning = f"it is the {'least' if end == 'min' else 'most'} {what}"
    raise block.ask_with_flags(
        [column], "it gives a limit, which flexhen would not keep.",
        *([as_column(meaning, **{name: heading})] if free else []),
        ignoring(heading)._replace(text="leave it out, though a design may then break it"),
    )  # fmt: skip


def _times(block: Block, rows: Sequence[int]) -> None:
    """Streams that run at different times cannot all be matched."""

    def is_time(column: Column) -> bool:
        cells, unit = (
            [x for x in block.values(column, rows) if not is_blank(x)],
            block.unit_of(column),
        )
        by_unit = quantity_of(unit) == "time" or unit.lower().startswith(
            ("h/", "hr/", "hours/", "hrs")
        )
        by_word = "time" in words_of(column) and not unit
        in_words = any(two_values(x) or TIME_WORD.search(str(x)) for x in cells)
        if (by_unit or by_word) and (are_numbers(cells) or in_words):
            return True
        timed = [x for x in cells if CLOCK.search(str(x)) or ALWAYS.fullmatch(str(x))]
        return len(timed) == len(cells) and any(CLOCK.search(str(x)) for x in timed)

    found = list(filter(is_time, block.spare))
    if "share" in block.columns and not ("period" in block.columns or block.period):
        found.append(block.release("share"))
    if "start" not in block.columns and len(found) == 1 and _holds_spans(block, found[0], rows):
        block.take("start", found[0], "it gives the times at which a stream starts and stops")
    if "start" in block.columns and "stop" not in block.columns:
        start = block.columns["start"]
        if _holds_spans(block, start, rows):
            block.columns |= {"start": replace(start, part=0), "stop": replace(start, part=1)}
    if "start" in block.columns or not any(len({*block.values(x, rows)}) > 1 for x in found):
        return
    ways = {
        way: [x for x in found if words_of(x) & {"in", "out"} == {way}] for way in ("in", "out")
    }
    if all(len(own) == 1 for own in ways.values()):
        block.take("start", ways["in"][0], "it is the time at which a stream starts")
        block.take("stop", ways["out"][0], "it is the time at which a stream stops")
        return
    headings = [x.heading for x in found]
    shifts = [
        as_column("a stream runs between these", start=headings[0], stop=x) for x in headings[1:2]
    ]
    raise block.ask_with_flags(
        found, "the streams run for different times, and only those that run together can be "
        "matched. Periods need a column of them, or the times at which each starts and stops.",
        *shifts, ignoring(*headings)._replace(text="take them all to run together"),
    )  # fmt: skip


def _holds_spans(block: Block, column: Column, rows: Sequence[int]) -> bool:
    """Return whether each cell is from one time of day to another, or says that it always runs."""
    cells = [x for x in block.values(column, rows) if not (is_blank(x) or ALWAYS.fullmatch(str(x)))]
    spans = [two_values(cell) or ("",) for cell in cells]
    return bool(spans) and all(clock_hours(end) is not None for span in spans for end in span)


def _cases(block: Block, rows: Sequence[int]) -> None:
    """A column that parts the rows into groups may hold cases, which must not be added up."""
    names = [(block.text(x, "zone"), block.text(x, "name").casefold()) for x in rows]
    ends = {(name, rough_number(block.cell(x, "target"))) for name, x in zip(names, rows)}
    # A row that goes on from another of its name is a segment, and no repeat.
    inlets = [(name, rough_number(block.cell(x, "supply"))) for name, x in zip(names, rows)]
    starts = [at for at, x in enumerate(inlets) if x[0][1] and not (block.of_points or x in ends)]
    repeats = len({names[at] for at in starts}) < len(starts)
    for column in block.spare:
        labels = _filled_down([typed(x) for x in block.values(column, rows)])
        groups = Counter(labels)
        if not 1 < len(groups) < len(rows) or quantity_of(block.unit_of(column)) not in (
            "",
            "percent",
        ):
            continue
        parted = repeats and len({(labels[at], names[at]) for at in starts}) == len(starts)
        seasonal = sum(bool(PERIOD_WORD.search(x)) for x in groups)
        short = all(len(label) < 30 for label in groups)
        if parted and seasonal:
            return block.take("period", column, "each of its groups lists the same streams again")
        if parted or (short and seasonal > 1):
            again = (
                "streams are listed again in each of its groups" if parted else "it groups the rows"
            )
            raise block.ask_with_flags(
                [column], f"{again}, which may be operating cases.",
                as_column("they are cases, of which one runs at a time", period=column.heading),
                as_column("they are parts of the plant, which run together", zone=column.heading),
            )  # fmt: skip


def _filled_down(labels: list[str]) -> list[str]:
    """Merged cells leave the rows below blank."""
    for at in range(1, len(labels)):
        labels[at] = labels[at] or labels[at - 1]
    return labels

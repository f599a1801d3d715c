"""How far one flow may move by itself, as a flexibility index of that flow alone."""

from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.selection import with_flows
from flexhen.search.context import SearchContext
from flexhen.search.proof.corner_form import MOST_INDEX
from flexhen.search.proof.prove import flexibility_index

MOST_FLOW = 10.0  # times the usual: a flow that can rise this far can rise any distance


def flow_room(
    context: SearchContext, case: Case, design: Design, stream: str
) -> tuple[float, float | None]:
    """The least and the most that one flow may be, with all else at nominal. None has no limit."""
    step = (MOST_FLOW - 1) / MOST_INDEX
    down, up = (
        flexibility_index(design.layouts(with_flows(case, {stream: ends})), context.solver, 0.0)
        for ends in ((0.5, 1.0), (1.0, 1 + step))
    )
    low = 1 - 0.5 * down.multiple if down.failing or down.multiple < 1.99 else 0.0
    return low, None if up.multiple >= MOST_INDEX else 1 + up.multiple * step

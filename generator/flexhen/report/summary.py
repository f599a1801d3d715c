"""The lines and sentences that open and close a result, shared by the terminal and the page."""

from collections import Counter
from collections.abc import Sequence

from flexhen.problem.case import Case, large_count
from flexhen.problem.schema import SHELL_1_2
from flexhen.report import replay
from flexhen.report.decision import OVER_THE_LOG, figures, only_a_log, result_basis
from flexhen.report.figures import figure, flows_text, grouped, money, point_text
from flexhen.result.network_file import figures_of
from flexhen.result.record import AnnualCost, Figures, Load, MissedTarget, Record, UtilityUse, tags
from flexhen.targeting.least_heat import heating_range

Lines = list[tuple[str, str]]  # each a label and its text


def verdict(record: Record) -> str:
    if record.status == "optimal":
        return "proven optimal"
    gap = f", gap {record.gap:.2%}" if record.gap else ""
    if record.phases and record.gap in (None, 1.0):
        gap = ", and there is no bound on how much better a network could be"
    return f"feasible, not proven optimal{gap}" + (
        " (interrupted)" if record.run.interrupted else ""
    )


def headline(record: Record, case: Case, with_benefit: bool = True) -> Lines:
    """What decides on a network: cost, utility, flexibility, area and units."""
    use, step = record.utility, case.unit_of("flexibility")
    lines = use_lines(use, record.annual_cost, case, result_basis(record, case))
    if record.was:
        lines.insert(1, ("The edit", _against_what_it_was(record, record.was, case)))
    if record.replay:
        on_target = replay.cards(record.replay, case)[0]
        lines.insert(1, (on_target.label, f"{on_target.value} {on_target.remark}"))
        lines += replay.facts(record.replay, case)
    lines += [
        (x.label, f"{x.value} ({x.remark})") for x in figures(record, case)[1:]
    ] * with_benefit
    if use.average is not None:
        text = f"{figure(use.average)}, with vertices at {figure(use.average_at)} {step}"
        lines.append(("Average utility", text))
    areas = [x.area_needed for x in record.exchangers]
    # It was sized as it was found.
    with_areas = record.splits == "held" and bool(record.phases or record.routes or record.replay)
    beyond = (
        any(areas)
        and not with_areas
        and record.flexibility > (record.sized_for or 0.0) * (1 + 1e-3) + 1e-3
    )
    flexibility = f"{figure(record.flexibility)} {step}" + ", with unlimited areas" * beyond
    flexibility += ", over the whole range of the flows" * bool(case.flowing)
    flexibility += ", checked and not proven" * bool(
        (with_areas or case.curved) and record.proof == "checked" and not only_a_log(record, case)
    )
    lines += [("Flexibility", flexibility), *limit_lines(record.limited_by, record.exchangers)]
    if any(areas):
        text = f"{grouped(sum(filter(None, areas)))} m²"
        text += f" in {len(areas) - areas.count(None)} of the units" * (None in areas)
        shells = sum(x.shells or 1 for x in record.exchangers)
        text += f" in {shells} shells" * (shells > record.units)
        if record.sized_for is not None:
            text += f", {proof_text(record, case)}"
        lines.append(("Area", text))
    counts = Counter(case.kind(x.unit) for x in record.exchangers)
    plurals = {"match": "matches", "heater": "heaters", "cooler": "coolers"}
    kinds = [f"{n} {many if n > 1 else one}" for one, many in plurals.items() if (n := counts[one])]
    return [*lines, ("Units", f"{record.units} ({', '.join(kinds)})")]


def _against_what_it_was(record: Record, was: Figures, case: Case) -> str:
    """Return what an edit of a result's network has changed."""
    now, parts = figures_of(record), []
    if now.cost is not None and was.cost:
        more = now.cost - was.cost
        way = f"{'costs' if more >= 0 else 'saves'} {money(abs(more), case.currency)} a year"
        parts.append(f"{way} ({more / abs(was.cost):+.2%})")
    heat = f"{'+' * (now.utility >= was.utility)}{figure(now.utility - was.utility, 4)}"
    parts.append(f"{heat} {case.duty_unit} of utility, and {now.units} units for {was.units}")
    is_the_same = abs(now.flexibility - was.flexibility) < 1e-3
    drift = (
        "" if is_the_same else f"; it was sized for {case.amount('flexibility', was.flexibility)}"
    )
    return ", with ".join(parts) + drift


def proof_text(record: Record, case: Case) -> str:
    """What the areas carry, and whether that is proven."""
    if only_a_log(record, case):
        return f"checked at {record.proof_points:,} rows of the log"
    is_checked = record.proof == "checked" and (record.sized_for or case.flowing or record.routes)
    word = f"checked at {record.proof_points} points" if is_checked else "proven"
    drift = f"{figure(record.sized_for)} {case.unit_of('flexibility')}"
    return f"{word} for {drift}{flows_text(case.flowing, len(case.streams))}"


def use_lines(use: UtilityUse, cost: AnnualCost | None, case: Case, basis: str) -> Lines:
    lines = []
    if cost and cost.total is not None:
        parts = cost_parts(cost.total, cost.capital, cost.utilities, case.currency)
        lines.append(("Annual cost", f"{parts} {basis}"))
        if cost.lower_bound:
            lines.append(("Lower bound", f"no network costs less than {grouped(cost.lower_bound)}"))
    elif use.cost is not None:
        lines.append(("Utility cost", f"{money(use.cost, case.currency)} a year {basis}"))
    parts = f"({figure(use.hot)} hot, {figure(use.cold)} cold)"
    lines.append(("Utility", f"{figure(use.total)} {case.duty_unit} {parts}"))
    if peaks := [f"{name} {figure(most, 4)}" for name, most in (use.peak or {}).items() if most]:
        lines.append(("Peaks", f"{', '.join(peaks)} {case.duty_unit}"))
    if basis == OVER_THE_LOG:  # the target is that of the nominal point
        return lines
    return [*lines, ("Pinch target", _against_the_target(use, case))]


def missed_sentence(missed: MissedTarget, case: Case) -> str:
    degree, gap = case.temperature_unit, abs(missed.outlet - missed.target)
    when = f" in period {missed.period}" if missed.period else ""
    heat = f"{figure(abs(missed.duty), 4)} {case.duty_unit}"
    return (
        f"{missed.stream} misses its target of {figure(missed.target)} {degree}{when} by "
        + (f"{figure(gap, 3)} {case.unit_of('flexibility')} ({heat})" if gap > 1e-6 else heat)
        + f", and leaves at {figure(missed.outlet)} {degree}" * (gap > 1e-6)
    )


def cost_parts(
    total: float, capital: float | None, utilities: float | None, currency: str = ""
) -> str:
    return f"{money(total, currency)} ({grouped(capital)} capital, {grouped(utilities)} utilities)"


def _against_the_target(use: UtilityUse, case: Case) -> str:
    """Return the least heating, and how this heating compares with it."""
    target, most = heating_range(case)
    excess, noise = use.hot - target, 1e-6 * sum(stream.duty for stream in case.streams)
    text = f"{figure(target)} {case.duty_unit} of heating"
    if excess < -noise and any(pump.sink_duty for pump in use.heat_pumps or ()):
        return f"{text} with no heat pump; this is {figure(-excess)} below"
    if excess < -noise:  # only a plant that is built can do so
        return f"{text}; this is below it, as it misses a target or breaks dt_min or another rule"
    if excess <= noise:
        return f"{text}, which is met"
    text += f"; this is {figure(excess)} above" + (f" ({excess / target:.1%})" if target else "")
    if most <= target + noise:
        return text
    share = max(0.0, (most - use.hot) / (most - target))
    return f"{text}, and recovers {share:.1%} of the recoverable heat"


def limit_lines(limits: Sequence[str], loads: Sequence[Load]) -> Lines:
    """A network sized for cost uses many areas in full at once, so those share one line."""
    full = {
        text: tag
        for text in limits
        for tag, x in zip(tags(loads), loads)
        if text.startswith(f"the area of {f'{x.tag} ({x.unit})' if x.tag else x.unit} is used")
    }
    texts = list(limits)
    if len(full) > 1:
        when = next(iter(full)).rpartition(" in full")[2]
        texts = [text for text in limits if text not in full]
        texts.append(f"the areas of {', '.join(full.values())} are used in full{when}")
    return [("and" if at else "Limited where", text) for at, text in enumerate(texts)]


def audit_sentence(record: Record, case: Case) -> str:
    run, every = record.run, large_count(record.run.vertices_total)
    if only_a_log(record, case):
        return (
            "Audited: balances, approaches and areas hold at the nominal point, and the network "
            f"was run at {record.proof_points:,} rows of the log."
        )
    if record.proof == "checked":
        return (
            f"Audited: the network is checked at {record.proof_points} points of its envelope. No "
            "proof was had for the others."
        )
    ideal = case.is_linear and case.equipment.type != SHELL_1_2
    if not (run.vertices_checked or ideal):
        return "Audited: balances, approaches and areas hold at the nominal point."
    if not ideal:
        return (
            "Audited: every point of the envelope is proven by the worst-corner model, and "
            f"{run.vertices_checked} points were simulated"
            + (" at its corners." if case.is_linear else ", at its corners and inside it.")
        )
    if run.vertices_checked >= run.vertices_total:
        return f"Audited: balances, approaches and flexibility hold at all {every} vertices."
    return (
        f"Audited: flexibility is proven for all {every} vertices by the worst-vertex model, and "
        f"checked directly at {run.vertices_checked} of them."
    )


def splits_sentence(record: Record) -> str:
    if record.splits == "held":
        return "Split fractions are held as the plant drifts."
    return "Splits follow their duties, so that branches mix isothermally."


def standby_sentences(record: Record, case: Case) -> list[str]:
    """When each unit that idles at the nominal point works, and how hard."""
    return [
        f"{tag} idles at the nominal point. It carries {figure(x.standby.duty)} {case.duty_unit} "
        f"or more with {'the inlets moved by ' * bool(x.standby.shifts)}"
        + point_text(x.standby.shifts, x.standby.flows)
        + (f", in period {x.standby.period}." if x.standby.period else ".")
        for tag, x in zip(tags(record.exchangers), record.exchangers)
        if x.standby
    ]

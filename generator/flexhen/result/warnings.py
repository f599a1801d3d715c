"""What a reviewer would stop at in a design, and the key or the rule that would prevent it."""

import json
from collections.abc import Iterator, Sequence

from flexhen.methods.control import Control
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.schema import SHELL_1_2
from flexhen.result.record import Caution, Exchanger, tags

_TINY_AREA = 1.0  # m²
_TINY_BRANCH = 0.05
_WIDE_OPEN = 0.9
_OVERSIZED = 4.0  # times the nominal duty
_NEAR_FT = 0.02


def warnings_of(
    case: Case, design: Design, listed: Sequence[Exchanger], control: Control
) -> list[Caution]:
    """Return the warnings on a design's units, in their order."""
    found = []
    for tag, unit in zip(tags(listed), listed):
        texts = [*_on_its_size(case, unit), *_on_its_streams(case, design, unit)]
        if control.is_complete and unit.bypass and unit.bypass.most >= _WIDE_OPEN:
            share = f"{unit.bypass.most:.0%} of {getattr(unit, unit.bypass.side)}"
            rule = f"duty({_quoted(unit.hot)}, {_quoted(unit.cold)}) >= {_least_duty(unit):g}"
            texts.append(
                f"Its bypass takes up to {share}, which is hard to control. A rule such as "
                f'{{ require = "{rule}", at = "everywhere" }} would keep it in use.'
            )
        found += [Caution(unit=tag, text=text) for text in texts]
    return found


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"'{name}'"


def _least_duty(unit: Exchanger) -> float:
    """Return about a fifth of the most that a unit does."""
    return float(f"{max(unit.duty, unit.sizing_point.duty if unit.sizing_point else 0) / 5:.1g}")


def _on_its_size(case: Case, unit: Exchanger) -> Iterator[str]:
    """Yield a warning on a new unit that is tiny, mostly idle, or near its least Ft."""
    if unit.existing or unit.area_needed is None:
        return
    if unit.area_needed < _TINY_AREA and not case.equipment.min_area:
        yield f"It has only {unit.area_needed:.2g} m². Set equipment.min_area to rule that out."
    hardest, heat = unit.sizing_point.duty if unit.sizing_point else 0.0, case.duty_unit
    if hardest > _OVERSIZED * unit.duty and unit.area_needed >= _TINY_AREA:
        runs = f"runs at {unit.duty:,.4g} {heat}" if unit.duty else "idles at nominal"
        yield (
            f"It {runs}, and is sized for {float(f'{hardest:.4g}'):,g} {heat}. Set "
            "design.load_band to limit how far a duty may swing."
        )
    least = case.equipment.min_ft
    if unit.type == SHELL_1_2 and unit.duty and (unit.ft or 1.0) < min(least + _NEAR_FT, 0.9):
        yield (
            f"Its Ft of {unit.ft:.3f} is near the limit of {least:g}, where a small error in a "
            "temperature costs much area. Raise equipment.min_ft."
        )


def _on_its_streams(case: Case, design: Design, unit: Exchanger) -> Iterator[str]:
    """Yield a warning on each tiny branch, and on the last unit of a stream with no trim."""
    for name, share in ((unit.hot, unit.hot_fraction), (unit.cold, unit.cold_fraction)):
        if (stream := case.stream.get(name)) is None:
            continue
        if share and share < _TINY_BRANCH and unit.duty and not case.equipment.min_fraction:
            yield f"Its branch takes only {share:.1%} of {name}. Set equipment.min_fraction."
        own = design.network.units_on(name)
        changes_phase = stream.latent or any(not x.glide for x in stream.segments)
        is_trimmed = stream.leeway or any(case.kind(other) != "match" for other in own)
        if changes_phase and own[-1] == unit.unit and not is_trimmed:
            yield _untrimmed(case, name)


def _untrimmed(case: Case, name: str) -> str:
    stream = case.stream[name]
    able = [
        utility
        for utility in case.utilities
        if utility.serves_alone(not stream.hot)
        and stream.way * (utility.ends(True)[stream.hot] - stream.target) > 0
    ]
    what = "condenses with no cooler" if stream.hot else "boils with no heater"
    text = f"{name} {what} to trim it, or to start it up."
    if not able:
        return f"{text} Add a utility that can, and put that pair in design.required."
    pair = (name, able[-1].name) if stream.hot else (able[0].name, name)
    hot, cold = (json.dumps(side, ensure_ascii=False) for side in pair)
    entry = f"hot = {hot}, cold = {cold}, min_duty = {float(f'{stream.duty / 20:.1g}'):g}"
    return f"{text} Add {{ {entry} }} to design.required."

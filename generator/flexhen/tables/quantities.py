"""Compound units of measure as they are typed in headings: kW/m2/°C, Btu/(h·°F), $/MWh."""

import re
import unicodedata
from dataclasses import dataclass

from flexhen.problem.measures import KELVINS, KILOJOULES, KILOWATTS, temperature_unit

_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "hr": 3600.0,
    "hour": 3600.0,
    "hours": 3600.0,
}
_TIME_NAMES = {1.0: "s", 60.0: "min", 3600.0: "h"}
# Each is a kind and its size in kW, kJ, s, K, m2 or kg.
_WORDS: dict[str, tuple[str, float]] = (
    {name.lower(): ("power", size) for name, size in KILOWATTS.items() if "/" not in name}
    | {name.lower(): ("energy", size) for name, size in KILOJOULES.items()}
    | {name: ("time", size) for name, size in _SECONDS.items()}
    | {name[-1].lower(): ("degree", size) for name, size in KELVINS.items()}
    | {"m2": ("area", 1.0), "ft2": ("area", 0.09290304)}
    | {"kg": ("mass", 1.0), "t": ("mass", 1000.0), "lb": ("mass", 0.45359237)}
    | dict.fromkeys(("year", "yr", "y", "a"), ("year", 1.0))
    | dict.fromkeys(("$", "€", "£", "¥", "usd", "eur", "gbp"), ("money", 1.0))
)
_WORD = re.compile("|".join(map(re.escape, sorted(_WORDS, key=len, reverse=True))))
_SPELLINGS = {name.lower(): name for name in (*KILOWATTS, *KILOJOULES)}


@dataclass(frozen=True)
class Quantity:
    """Everything after the first word divides it, which is how engineers read kW/m2K."""

    kind: tuple[str, ...]
    size: float
    duty_unit: str | None  # its kW or Btu/h, if it has one


def parse(text: str) -> Quantity | None:
    """With alternatives, as "kW/C or kW/K", they must be of one size."""
    found = [_parse(part) for part in re.split(r"\s+or\s+", text.strip("()[]{} "), flags=re.I)]
    return found[0] if all(other == found[0] for other in found) else None


def _parse(text: str) -> Quantity | None:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("−", "-")
    plain = re.sub(r"\^?-1|\^|-(?=2)|degrees?|deg|\bper\b|(?<![a-z])o(?=[cf])", "", plain)
    plain, words = re.sub(r"sq\.? ?(m|ft)", r"\g<1>2", plain), []
    for piece in re.split(r"[\s/.·⋅*()°˚?\ufffd_-]+", plain):
        found = _WORD.findall(piece)
        if "".join(found) != piece:
            return None
        words += found
    if not words:
        return None
    first, *rest = (_WORDS[word] for word in words)
    size = first[1]
    for _, divisor in rest:
        size /= divisor
    kinds = [first[0], *sorted(kind for kind, _ in rest)]
    heat = words[first[0] == "money" and len(words) > 1]
    duty_unit = _SPELLINGS.get(heat) if _WORDS[heat][0] == "power" else None
    if kinds[0] == "energy" and "time" in kinds:
        seconds = next(value for kind, value in rest if kind == "time")
        kinds.remove("time")
        kinds[0], duty_unit = "power", _SPELLINGS.get(f"{heat}/{_TIME_NAMES[seconds]}")
    return Quantity(tuple(kinds), size, duty_unit)


def parse_resistance(text: str) -> float | None:
    """The size of a unit of fouling, such as m²K/W, in m2 K/kW."""
    above, _, below = text.strip("()[]{} ").rpartition("/")
    inverse = parse(f"{below}/{above}") if above and below else None
    return 1 / inverse.size if inverse and inverse.kind == ("power", "area", "degree") else None


def scale_of(text: str) -> str | None:
    """The temperature scale that a unit names. None if it leaves that open, as "C or K" does."""
    options = re.split(r"\s+or\s+|/", text.strip("()[]{} "), flags=re.I)
    names = {temperature_unit(option) for option in options}
    if len({KELVINS[name] for name in names}) > 1:
        raise ValueError(f"{text!r} leaves the size of a degree open")
    return names.pop() if len(names) == 1 else None


def is_unit(text: str) -> bool:
    found = parse(text)
    return found is not None and found.kind not in (("time",), ("mass",), ("year",))

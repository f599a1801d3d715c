"""What a column's words, unit and values each say of its meaning, short of settling it."""

import re
import unicodedata
from collections.abc import Sequence

from flexhen.tables.numbers import Cell, is_blank, looks_numeric, to_number
from flexhen.tables.quantities import is_unit, parse, parse_resistance

_BY_KIND = {
    ("degree",): "temperature", ("power",): "duty", ("power", "degree"): "cp",
    ("mass", "time"): "flow", ("energy", "degree", "mass"): "specific_heat",
    ("power", "area", "degree"): "h", ("time",): "time",
}  # fmt: skip
_WORDS = {
    "in": "supply inlet in entry entering enter initial start starting source from before upstream "
    "incoming begin beginning origin tin ts on eintritt ein eingang vorlauf entree "
    "entrada ingresso",
    "out": "target outlet out exit exiting leaving final end ending destination to after "
    "downstream return outgoing required desired goal delivery discharge tout tt until till off "
    "stop finish austritt aus ausgang ziel rucklauf sortie salida saida uscita",
    "temperature": "t temp temperature temperatures temperatur temperatura",
    "other temperature": "dt dtmin delta difference diff change approach contribution shifted "
    "ambient design wall dew bubble boiling saturation sat interval pinch mean average rise drop",
    "least": "min minimum least lowest lower turndown",
    "most": "max maximum most highest upper peak",
    "limit": "limit limits capacity available range tolerance",
    "multiple": "factor multiple ratio fraction turndown",
    "time": "time times hour hours schedule shift when window",
    "price": "price cost tariff",
    "fouling": "fouling rf dirt",
    "overall": "overall u",
    "soft": "soft optional",
    "include": "include included active enabled enable use used selected select status state "
    "running service consider considered on",
    "exclude": "exclude excluded omit omitted ignore ignored skip disabled inactive",
    "not": "not no non out",
}
_SETS = {meaning: set(words.split()) for meaning, words in _WORDS.items()}
UNKNOWN = "unknown"  # beside the meanings, where some of the words have none
_YES = "1 true yes y x on ja oui si wahr vrai ✓ ✔ active included include in use running existing"
_NO = "0 false no n off nein non falsch faux ✗ ✘"
_OUT = (
    "inactive|excluded?|omit(ted)?|ignored?|disabled|removed|deleted|decommissioned|retired|"
    "out of (service|use|scope)|not (in )?(used?|service|included|running)|left out|shut ?down|"
    "mothballed"
)
CLOCK = re.compile(
    r"(?<!\d)(\d{1,4})(?::(\d\d)(?::\d\d)?|(?= ?[ap]\.?m\b)) ?(?:([ap])\.?m\.?|h)?", re.I
)
ALWAYS = re.compile(r"continuous(ly)?|always|all day|constant|24 ?(h|hours|/ ?7)", re.IGNORECASE)
TIME_WORD = re.compile(
    r"\d ?(h|hrs?|hours?|min)\b|\b(mon|tue|wed|thu|fri|sat|sun|week|day|night|morning|afternoon"
    r"|evening|shift|batch)",
    re.IGNORECASE,
)
PERIOD_WORD = re.compile(
    r"summer|winter|spring|autumn|\bfall\b|season|period|case|scenario|mode|turndown|campaign|night"
    r"|\b(day|[se]or|p\d+|q[1-4]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b|fresh|spent",
    re.IGNORECASE,
)


def quantity_of(unit: str) -> str:
    """What a unit measures, as the name of a field. Empty if that is not known."""
    if unit.strip() == "%":
        return "percent"
    if parse_resistance(unit):
        return "fouling"
    found = parse(unit) if unit else None
    return (
        "" if not found else "price" if found.kind[0] == "money" else _BY_KIND.get(found.kind, "")
    )


def name_and_unit(heading: str) -> tuple[str, str]:
    """The last bracket is taken for a unit if it is one, or if it is the only bracket."""
    if found := re.fullmatch(r"(.*?)(?<!/)[(\[{]((?:[^()\[\]]|\([^()]*\))*)[)\]}]", heading):
        unit = found[2].strip()
        return (found[1], unit) if quantity_of(unit) or not hints(unit) else (heading, "")
    for cut in re.finditer(r"\s+in\s+|[\s,/_]+|(?=[°º%])", heading):
        unit = heading[cut.end() :]
        if cut.start() and (is_unit(unit) or unit == "%"):
            return heading[: cut.start()], unit
    other = re.fullmatch(r"(.+) in (\S+)", heading)  # as "Density in kg/m3"
    return (other[1], other[2]) if other and not hints(other[2]) else (heading, "")


def hints(name: str) -> set[str]:
    """The meanings of a heading's words."""
    plain = unicodedata.normalize("NFKD", re.sub("[Δ∆δ] ?", " delta ", name))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\bT)(?=(in|out|min|max))", " ", plain).lower()
    words = set(re.findall("[a-z]+", "".join(x for x in plain if not unicodedata.combining(x))))
    # German joins its words.
    words |= {
        part for x in words if x.endswith("temperatur") for part in ("t", x[:-10].rstrip("s"))
    }
    if words & {"until", "till", "to"}:  # as in "On until"
        words.discard("on")
    found = {meaning for meaning, known in _SETS.items() if words & known}
    return found | {UNKNOWN} if words.difference(*_SETS.values()) and found else found


def truth_of(cell: Cell) -> bool | None:
    """None for a cell that says neither yes nor no."""
    text = f"{cell:g}" if isinstance(cell, float) else cell.casefold()
    if text in _NO.split() or marks_as_out(cell):
        return False
    return True if text in (*_YES.split(), "in service", "in use") else None


def marks_as_out(cell: Cell) -> bool:
    return bool(re.match(f"(?i)({_OUT})\\b", str(cell)))


def clock_hours(cell: Cell) -> float | None:
    """Return the hours of a time such as 06:30, 2 pm or 30:00. None for anything else."""
    if not (found := CLOCK.fullmatch(str(cell))):
        return None
    hours = int(found[1])
    if found[3]:
        hours = hours % 12 + (12 if found[3].lower() == "p" else 0)
    return hours + int(found[2] or 0) / 60


def are_numbers(cells: Sequence[Cell]) -> bool:
    """Whether most of those that are filled are."""
    filled = [cell for cell in cells if not is_blank(cell)]
    return 2 * sum(map(looks_numeric, filled)) > len(filled)


def rough_number(cell: Cell) -> float | None:
    """For weighing a reading, before the table's decimal mark is known."""
    try:
        return to_number(cell, ".", False)
    except ValueError:
        return None

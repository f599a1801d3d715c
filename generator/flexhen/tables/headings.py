"""Which column is which."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from flexhen.tables.evidence import name_and_unit, quantity_of
from flexhen.tables.numbers import Cell
from flexhen.tables.quantities import is_unit

AREA_WORDS = "area plantarea sitearea processarea location building"
OF_A_SITE = ("credit", "max_duty", "max_export", "emissions")  # fields that only a utility has
# Best first. A heading may also be two of a field's words in a row, as "Supply Temperature T_in".
_WORDS = {
    "name": "name stream streamname utility utilityname streams utilities tag streamtag "
    "streamid id "
    "label description streamdescription streamno streamnumber no number",
    "zone": "zone subsystem section plant process processunit department " + AREA_WORDS,
    "period": "period periodname operatingperiod season case operatingcase scenario mode "
    "operatingmode month",
    "share": "share periodshare hours periodhours hoursperyear operatinghours duration weight",
    "type": "type kind hotcold hc hotorcold streamtype utilitytype",
    "supply": "supply ts tin tsupply tsup tsource source inlet tinlet in ti t1 start tstart "
    "initial from",
    "target": "target tt tout ttarget ttar outlet toutlet out to t2 end tend final tfinal "
    "return treturn",
    "cp": "cp fcp mcp wcp cpflow heatcapacity heatcapacityflow heatcapacityflowrate "
    "heatcapacityrate "
    "flowheatcapacity capacityrate flowrateheatcapacity",
    "duty": "duty heatduty dh q load heatload heatflow enthalpy enthalpychange enthalpyflow heat",
    "flow": "massflow massflowrate flow flowrate mdot m f",
    "specific_heat": "specificheat specificheatcapacity",
    "h": "h htc heattransfercoefficient heattransfercoeff filmcoefficient filmcoeff filmhtc "
    "filmheattransfercoefficient",
    "dt_contribution": "dtcont dtcontribution dtmincont dtmincontribution dtmin2 contribution "
    "approachcontribution dtshift",
    "price": "price cost unitcost unitcostenergy utilitycost utilityprice energycost unitprice",
    "credit": "credit exportprice exportcredit steamcredit saleprice sellingprice",
    "max_duty": "maxduty maximumduty maxload maximumload maxheat maxsupply maxq qmax capacity "
    "maxcapacity limit dutylimit available availability max maximum",
    "max_export": "maxexport maximumexport exportlimit export",
    "emissions": "emissions emission emissionfactor emissionsfactor co2 co2e co2factor "
    "co2emissions co2intensity carbon carbonintensity carbonfactor",
    "deviation": "deviation",
    "fouling": "fouling foulingfactor foulingresistance rf",
    "forbidden": "forbidden forbiddenmatches",
    "required": "required requiredmatches compulsory compulsorymatches",
}
# These have no headings of their own: `accounting.py` tells them by their words and values.
_BY_EVIDENCE = "include exclude soft start stop flow_min flow_max target_min target_max"
FIELDS = (*_WORDS, *_BY_EVIDENCE.split())
_QUANTITIES = {
    "supply": "temperature", "target": "temperature", "dt_contribution": "temperature",
    "cp": "cp specific_heat", "duty": "duty", "flow": "flow", "specific_heat": "specific_heat",
    "h": "h duty", "share": "time percent", "fouling": "fouling", "zone": "text",
    "max_duty": "duty", "max_export": "duty",
}  # fmt: skip
_SYNONYMS = {field: words.split() for field, words in _WORDS.items()}
_EXACT = {
    word: (field, rank) for field, words in _SYNONYMS.items() for rank, word in enumerate(words)
}
_NOISE = re.compile("temperature|temp|spec(?!if)|utility|stream")
_BRACKETED = re.compile(r"([^(\[{]*)[(\[{](.*)[)\]}]")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_MANGLED_DEGREE = re.compile(r"(?<=[(\[/])[^\x00-\x7f]{1,2}(?=[CF][)\]])")  # by a code page


class Heading(NamedTuple):
    field: str
    rank: int  # among columns that could be the same field, lower wins
    unit: str


def compact(text: str) -> str:
    text = re.sub(r"^(?:[?\ufffdÄД]|¦¤)(?= ?[HT])", "d", text)  # a Δ that a code page has changed
    text = re.sub("[δ∆]|delta", "d", unicodedata.normalize("NFKD", text).lower())
    return re.sub(r"[^a-z0-9]", "", text)


def folded(label: str) -> str:
    """The same for a label that is typed again in another case, form or spacing."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".:") or label


def _field(text: str) -> tuple[str, int] | None:
    word = compact(text)
    found = _EXACT.get(word) or _EXACT.get(word := _NOISE.sub("", word))
    if found:
        return found
    for field in ("supply", "target", "cp", "duty", "h", "specific_heat", "flow"):
        words = _SYNONYMS[field]
        spare = (
            ["t"] if field in ("supply", "target") else ["cp"] if field == "specific_heat" else []
        )
        if any(word.startswith(first) and word[len(first) :] in words + spare for first in words):
            return field, 0
    ends = re.split(r"\s*(?:/|→|->)\s*", text)  # as "T in/out", over cells such as "150 / 60"
    if len(ends) == 2 and [(_field(end) or ("",))[0] for end in ends] == ["supply", "target"]:
        return "supply", 0
    return None


def readings(text: str) -> list[tuple[str, str]]:
    """Ways to split a heading into its name and its unit."""
    if (found := _BRACKETED.fullmatch(text)) and not found[1].endswith("/"):  # as in J/(kg K)
        inner = re.fullmatch(r"([^)\]]*)[)\]]\s*[(\[,]\s*(.*)", found[2])  # as "Supply (Ts) [K]"
        if not inner and re.search(r"[)\]].*[(\[]", found[2]):  # as "Final (target) T (K)"
            return [name_and_unit(text)]
        return [(found[1] + found[2], ""), (found[1], inner[2] if inner else found[2])]
    cuts = re.finditer(r"\s+in\s+|[\s,/_]+|(?=[°º])", text)
    splits = [(text[: cut.start()], text[cut.end() :]) for cut in cuts]
    return [(name, unit) for name, unit in splits if is_unit(unit)] + [(text, "")]


def spelt(heading: str) -> str:
    """On one line, with plain brackets and degree signs."""
    return _MANGLED_DEGREE.sub("°", " ".join(heading.translate(_WIDE_BRACKETS).split()))


def is_named(cell: str, heading: str) -> bool:
    """Whether the user's `heading` means this cell, with its unit or without."""
    text, wanted = spelt(cell), " ".join(heading.split()).casefold()
    return wanted in (" ".join(x.split()).casefold() for x in (cell, text, *dict(readings(text))))


def read_heading(cell: Cell, mapped: Mapping[str, str]) -> Heading | None:
    """`mapped` holds the user's own headings, by field. A field of "-N" is to be ignored."""
    if not isinstance(cell, str) or not 0 < len(cell) <= 120:
        return None
    text = spelt(cell)
    splits = readings(text)
    for field, heading in (x for x in mapped.items() if x[0] in FIELDS or x[0].startswith("-")):
        if is_named(cell, heading):
            if field.startswith("-"):
                return None
            return Heading(
                field, -1, name_and_unit(text)[1] or next((unit for _, unit in splits if unit), "")
            )
    for name, unit in splits:
        if found := _field(name):
            measures = quantity_of(unit)  # "Start (h)" is no temperature, whatever its word
            fits = not measures or measures in _QUANTITIES.get(found[0], measures).split()
            return Heading(*found, unit.strip()) if fits else None
    return None

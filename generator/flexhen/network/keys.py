"""Which keys of a network file are read, which are flexhen's own output, and which are unknown."""

from collections.abc import Collection, Iterator
from typing import Any

from flexhen.errors import suggest

_READ = ("splits", "sized_for", "heat_pumps", "bypass", "routes", "measurements", "was")
_TOP = ("format", "name", "exchangers", "periods", "case", "problem", *_READ)
# What a result or a rating says of a unit besides. A row may be copied from either.
DERIVED = frozenset(
    "hot_in hot_out cold_in cold_out lmtd area_needed finite_area cost existing standby area_owned "
    "area_added area_used utility_cost cross_pinch approach u_implied measured ft u_stated "
    "profile sizing_point number has_bypass control".split()
)


def is_our_own(document: Any) -> bool:
    """Return whether a document is a result or a rating."""
    return isinstance(document, dict) and bool({"source", "worst_vertex"} & document.keys())


def is_a_new_design(document: Any) -> bool:
    """Return whether a document is a result in which every unit is still to be bought."""
    return is_our_own(document) and "source" in document and not document.get("retrofit")


def _has_a_list(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("exchangers"), list)


def _periods(document: dict[str, Any]) -> list[dict[str, Any]]:
    periods = document.get("periods")
    return [x for x in periods if _has_a_list(x)] if isinstance(periods, list) else []


def unknown_keys(document: Any, read: Collection[str]) -> list[str]:
    """Return a sentence for each key that is passed over, with the nearest one that is `read`."""
    if not _has_a_list(document) or is_our_own(document):
        return []
    found = [(key, "at the top", _TOP) for key in document if key not in _TOP]
    places: dict[str, list[str]] = {}
    for key, place in _unknown_in_rows(document, read):
        places.setdefault(key, []).append(place)
    return [
        f"the key {key!r} {place} is not known, and is not used ({suggest(str(key), known)})"
        for key, place, known in (
            *found,
            *((key, f"of {_some(units)}", read) for key, units in places.items()),
        )
    ]


def _some(units: list[str]) -> str:
    return f"{units[0]} and {len(units) - 1} more" if len(units) > 1 else units[0]


def _unknown_in_rows(document: dict[str, Any], read: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield each unknown key of an exchanger, with that exchanger's place in the file."""
    for part in (document, *_periods(document)):
        for at, row in enumerate(part["exchangers"], 1):
            if not isinstance(row, dict):
                continue
            place = f"exchangers[{at}]" + (f" ({row['tag']})" if row.get("tag") else "")
            yield from ((key, place) for key in row if key not in read and key not in DERIVED)


def known_part(document: Any, read: Collection[str]) -> Any:
    """Return the document with only the keys that are read."""
    if not _has_a_list(document):
        return document
    known = {key: document[key] for key in _READ if key in document}
    if is_our_own(document) and isinstance(document.get("utility"), dict):
        known["heat_pumps"] = document["utility"].get("heat_pumps") or ()
    if "source" in document:
        known["was"] = _figures_in(document)
        known["proof_duties"] = document.get("proof_duties") or ()
    if "source" in document and "splits" not in document:  # a result from before they were named
        known["splits"] = "isothermal"

    def rows(part: dict[str, Any]) -> dict[str, Any]:
        return {"exchangers": [_known_keys(row, read) for row in part["exchangers"]]}

    known["periods"] = [
        {"name": period.get("name")} | rows(period) for period in _periods(document)
    ]
    return known | rows(document)


def _figures_in(result: dict[str, Any]) -> dict[str, Any] | None:
    """Return a result's own cost, utility, flexibility and units, as a network file has them."""
    cost, use = result.get("annual_cost") or {}, result.get("utility")
    if not (isinstance(cost, dict) and isinstance(use, dict) and "total" in use):
        return None
    figures = {"cost": cost.get("total"), "utility": use["total"]}
    return figures | {
        "flexibility": result.get("sized_for") or 0,
        "units": len(result["exchangers"]),
    }


def _known_keys(row: Any, read: Collection[str]) -> Any:
    """Return a row's known keys. A slip for a key that places a unit is kept, to be refused."""
    if not isinstance(row, dict):
        return row
    if "hot_in" in row:  # in our own output, these two keys say how it runs
        is_a_setting = {
            "bypass": isinstance(row.get("bypass"), bool),
            "measured": isinstance(row.get("measured"), dict),
        }
        row = {key: value for key, value in row.items() if is_a_setting.get(key, True)}
    if isinstance(row.get("bypass"), dict):
        row = row | {"bypass": None}
    if row.get("has_bypass") is False:
        row = row | {"bypass": False}
    if "area_needed" in row:  # a result's `area` is only what the nominal duty needs
        row = row | {"area": row["area_needed"]}
    if "ft" in row and not row.get("u_stated"):  # its `u` follows from the film coefficients
        row = row | {"u": None}
    absent = [key for key in ("hot", "cold", "stage", "duty") if key not in row]
    return {k: v for k, v in row.items() if k in read or suggest(str(k), absent).startswith("did")}

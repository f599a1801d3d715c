"""Units of measure. The model is linear in them, so a problem is solved in the user's own."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator

_BTU = 1.05505585262  # kJ, International Table
_KCAL = 4.1868
_ENERGY = {
    "J": 1e-3, "kJ": 1.0, "MJ": 1e3, "GJ": 1e6,
    "cal": _KCAL / 1e3, "kcal": _KCAL, "Mcal": _KCAL * 1e3, "Gcal": _KCAL * 1e6,
    "Btu": _BTU, "kBtu": _BTU * 1e3, "MMBtu": _BTU * 1e6,
}  # fmt: skip
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

# MBtu/h is left out: it is a thousand Btu/h to some engineers and a million to others.
KILOWATTS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6} | {
    f"{energy}/{time}": kilojoules / seconds
    for energy, kilojoules in _ENERGY.items()
    for time, seconds in _SECONDS.items()
}
KILOJOULES = _ENERGY | {"Wh": 3.6, "kWh": 3.6e3, "MWh": 3.6e6, "GWh": 3.6e9}
_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237, "klb": 453.59237}
KILOGRAMS_A_SECOND = {
    f"{mass}/{time}": kilograms / seconds
    for mass, kilograms in _KILOGRAMS.items()
    for time, seconds in (_SECONDS | {"d": 86400.0}).items()
}
KELVINS = {"K": 1.0, "°C": 1.0, "°F": 5 / 9, "°R": 5 / 9}
ABSOLUTE_ZERO = {"K": 0.0, "°C": -273.15, "°F": -459.67, "°R": 0.0}

_TEMPERATURES = {
    "k": "K", "kelvin": "K", "c": "°C", "celsius": "°C", "centigrade": "°C",
    "f": "°F", "fahrenheit": "°F", "r": "°R", "rankine": "°R",
}  # fmt: skip
_DUTIES = {unit.lower(): unit for unit in KILOWATTS}


def temperature_unit(text: str) -> str:
    """The usual spelling of a temperature unit, however it was typed."""
    plain = text.strip().lower().replace("℃", "c").replace("℉", "f")
    plain = re.sub(r"^(degrees?|deg\.?|[°º˚o?\ufffd])\s*", "", plain)
    if plain not in _TEMPERATURES:
        raise ValueError(f"{text!r} is not a temperature unit; write K, C or F")
    return _TEMPERATURES[plain]


def duty_unit(text: str) -> str:
    """The usual spelling of a unit of heat flow, however it was typed."""
    plain = re.sub(r"\s+", "", text.lower())
    plain = re.sub(r"/sec$", "/s", re.sub(r"/(hr|hour)$", "/h", plain))
    if plain not in _DUTIES:
        raise ValueError(
            f"{text!r} is not a unit of duty; write W, kW, MW, kJ/h, Btu/h or the like"
        )
    return _DUTIES[plain]


def flow_unit(text: str) -> str:
    """Return the usual spelling of a unit of mass flow, however it was typed."""
    plain = re.sub(r"[\s·.]+(\w+)\^?[-−⁻][1¹]$|\s+per\s+", r"/\1", text.strip().lower())
    plain = re.sub(r"^(t|kg)p([hd])$", r"\1/\2", re.sub(r"\s+", "", plain))
    for spelt, usual in (("^(te|tonnes?)/", "t/"), ("lb[sm]/", "lb/"), ("/sec$", "/s")):
        plain = re.sub(spelt, usual, plain)
    plain = re.sub(r"/day$", "/d", re.sub(r"/(hr|hour)$", "/h", plain))
    if plain not in KILOGRAMS_A_SECOND:
        raise ValueError(f"{text!r} is not a unit of mass flow; write kg/s, kg/h, t/h or lb/h")
    return plain


def convert_temperature(value: float, source: str, target: str) -> float:
    if source == target:
        return value
    return (value - ABSOLUTE_ZERO[source]) * KELVINS[source] / KELVINS[target] + ABSOLUTE_ZERO[
        target
    ]


def difference_unit(temperature: str) -> str:
    return "K" if KELVINS[temperature] == 1 else "°F"


def u_unit(duty: str, temperature: str) -> str:
    """Of a heat-transfer coefficient."""
    return f"{duty}/m2/{difference_unit(temperature)}"


def tidy(value: Any) -> float:
    """Drop the noise of binary arithmetic, so that equal inputs give equal files."""
    return float(f"{value:.12g}")


TemperatureUnit = Annotated[str, AfterValidator(temperature_unit)]
DutyUnit = Annotated[str, AfterValidator(duty_unit)]
FlowUnit = Annotated[str, AfterValidator(flow_unit)]

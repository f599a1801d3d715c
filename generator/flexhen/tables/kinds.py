"""The words for a row's type."""

import re

from flexhen.files import to_ascii

_TYPES = {
    "hot": "h hot hotstream hotprocess hs",
    "cold": "c cold coldstream coldprocess cs",
    "hot utility": "hu hotutility utilityhot hotutil",
    "cold utility": "cu coldutility utilitycold coldutil",
    "both utility": "both hotcold bothutility",
    "main utility": "main steammain header steamheader raisedandused usedandraised",
    "utility": "u utility",
    "": "process stream processstream",
}
_TYPE_OF = {word: kind for kind, words in _TYPES.items() for word in words.split()}


def type_of(text: str) -> str | None:
    """Such as "hot" or "cold utility". Empty if it does not say, and None if it is not known."""
    return _TYPE_OF.get(re.sub(r"[^a-z0-9]", "", to_ascii(text).lower())) if text else ""

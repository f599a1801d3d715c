"""Names, numbers and comments that every reader of GAMS and LP files takes."""

import json
import re
from collections import Counter
from collections.abc import Collection, Sequence

from flexhen.algebra.expressions import Equation, Labels, Set, Symbol
from flexhen.files import fingerprint, to_ascii

# CBC allows 100 characters for a row: its name, a period, two sides, a stage and a vertex.
LABEL_LENGTH = 20
SHORT_LABEL = 12  # of a period
_POINT = re.compile(r"nominal|v\d+")  # ours however few the vertices, so that labels do not change

# What GAMS reserves, and words that can open a statement.
RESERVED = frozenset(
    """abort acronym acronyms alias all and binary break card continue diag display do else elseif
    embeddedcode endfor endif endloop endwhile eps eq equation equations execute execute_load
    execute_loaddc execute_loadhandle execute_loadpoint execute_unload execute_unloaddi
    execute_unloadidx file files for free function functions gdxload ge gt if inf integer le logic
    loop lt model models na ne negative no nonnegative not option options or ord parameter
    parameters positive prod put put_utility putclear putclose putfmcl puthd putheader putpage
    puttitle puttl repeat sameas sand scalar scalars semicont semiint set sets singleton smax smin
    solve sor sos1 sos2 sum system table tables then undf until variable variables while xor
    yes""".split()
)


def number(value: float) -> str:
    """Twelve digits: the same on every platform, and within what GAMS compiles."""
    return f"{value:.12g}" if value else "0"


def comment(text: str, length: int = 100) -> str:
    """One line of ASCII with nothing that GAMS would substitute."""
    plain = json.dumps(text)[1:-1].replace("%", "\\u0025").replace("$", "\\u0024")
    plain = plain.replace("\x7f", "\\u007f")
    return plain if len(plain) <= length else plain[: length - 3] + "..."


def safe_labels(
    names: Sequence[str], ours: Collection[str] = (), length: int = LABEL_LENGTH
) -> dict[str, str]:
    """Return a label for each name: distinct even where case is ignored, whatever their order.

    None is one of `ours`, which are in lower case. In GAMS all sets share their labels, and the
    first use of one fixes its place in each.
    """
    plain = {name: re.sub(r"[^A-Za-z0-9]+", "_", to_ascii(name)).strip("_") for name in names}
    plain = {name: text if text[:1].isalpha() else f"s{text}" for name, text in plain.items()}
    uses = Counter(text.lower() for text in plain.values())

    def is_free(text: str) -> bool:
        return uses[text] == 1 and not (text in RESERVED or text in ours or _POINT.fullmatch(text))

    labels = {x: text for x, text in plain.items() if len(text) <= length and is_free(text.lower())}
    # No plain label has two underscores in a row, so these cannot meet one.
    taken: set[str] = set()
    for name in sorted(set(names) - set(labels)):
        salt = name
        while (label := f"{plain[name][: length - 8]}__{fingerprint(salt)}").lower() in taken:
            salt += "'"
        taken.add(label.lower())
        labels[name] = label
    return labels


class Names:
    """The labels of one file, both ways."""

    def __init__(self, symbols: Sequence[Set | Symbol]) -> None:
        roots = [x for x in symbols if isinstance(x, Set) and x.within is None]
        ours = {label.lower() for root in roots if not root.named_by_user for label in root.labels}
        short = {x.copy.over for x in symbols if x.copy}
        self._labels = {
            root: safe_labels(root.labels, ours, SHORT_LABEL if root in short else LABEL_LENGTH)
            if root.named_by_user
            else {x: x for x in root.labels}
            for root in roots
        }
        self._originals = {
            root: {label.lower(): name for name, label in labels.items()}
            for root, labels in self._labels.items()
        }

    def of(self, index: Set) -> dict[str, str]:
        return self._labels.get(index.root) or {label: label for label in index.labels}

    def safe(self, domain: Sequence[Set], labels: Labels) -> list[str]:
        return [self.of(index)[label] for index, label in zip(domain, labels)]

    def spelt(self, of: Symbol | Equation, labels: Labels) -> str:
        """Return the name of one row or column. That of a copy has the copy's label first."""
        name, safe = of.name, self.safe(of.domain, labels)
        if of.copy:
            name, safe = of.copy.name, [self.of(of.copy.over)[of.copy.label], *safe]
        return f"{name}({','.join(safe)})" if safe else name

    def original(self, domain: Sequence[Set], labels: Sequence[str]) -> Labels:
        """Raises KeyError or ValueError for labels that are not this file's."""
        pairs = zip(domain, labels, strict=True)
        return tuple(self._originals[index.root][label.lower()] for index, label in pairs)

    def legend(self) -> list[str]:
        return [
            f'{label} stands for "{comment(name, 200)}"'
            for labels in self._labels.values()
            for name, label in sorted(labels.items())
            if name != label
        ]

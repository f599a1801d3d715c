"""What the user may say about a stream table."""

from typing import Annotated, Literal

from pydantic import Field

from flexhen.problem.schema import Entry, Positive


class TableOptions(Entry):
    """How to read a stream table, where it does not say by itself."""

    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    sheets: tuple[str, ...] = ()
    decimal: Literal["point", "comma"] | None = None
    hours: Annotated[Positive, Field(le=8784)] = 8760
    ignore: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    rows: dict[str, Literal["stream", "utility"]] = {}
    piping: dict[str, str] = {}
    hidden_rows: Literal["read", "skip"] | None = None

    @property
    def mapped(self) -> dict[str, str]:
        """Headings by field, as `read_heading` takes them."""
        return {f"-{at}": heading for at, heading in enumerate(self.ignore)} | self.columns

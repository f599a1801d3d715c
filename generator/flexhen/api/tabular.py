"""The tables of an answer, as plain rows or for pandas."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from flexhen.errors import InputError, suggest

Row = dict[str, Any]


class Tabular:
    def _tables(self) -> Mapping[str, Sequence[Any]]:
        raise NotImplementedError

    def to_rows(self, table: str | None = None) -> list[Row]:
        """Return one table as a list of rows.

        Args:
            table: The table's name. By default it is the first.

        Returns:
            A mapping for each row. An inner key is named as "bypass.most".

        Raises:
            InputError: There is no such table.
        """
        tables = self._tables()
        if table is not None and table not in tables:
            raise InputError(f"there is no table {table!r}; {suggest(str(table), tables)}")
        return [dict(_flat(row, "")) for row in tables[table or next(iter(tables))]]

    def to_pandas(self, table: str | None = None) -> Any:
        """Return the table that `to_rows` gives as a DataFrame, or InputError without pandas."""
        try:
            import pandas
        except ImportError:
            raise InputError(
                "to_pandas needs pandas; run `pip install pandas`, or use to_rows"
            ) from None
        return pandas.DataFrame(self.to_rows(table))


def _flat(value: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, inner in (value if isinstance(value, Mapping) else vars(value)).items():
        if isinstance(inner, BaseModel | Mapping) or dataclasses.is_dataclass(inner):
            yield from _flat(inner, f"{prefix}{key}.")
        elif inner is not None or not prefix:
            yield f"{prefix}{key}", inner

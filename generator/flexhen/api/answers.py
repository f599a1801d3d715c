"""Targets, ratings and fronts as Python callers get them: shown in a notebook, and as tables."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from flexhen.api.results import Result
from flexhen.api.tabular import Row, Tabular
from flexhen.problem.case import Case
from flexhen.problem.schema import Problem
from flexhen.report import notebook
from flexhen.result import rating, targets


class OfAProblem:
    """An answer that remembers its problem, so that the next call can take it in that place."""

    _problem: Problem
    _case: Case

    @classmethod
    def _of(cls, found: object, problem: Problem, case: Case) -> Self:
        own = cls(**vars(found))
        vars(own).update(_problem=problem, _case=case)
        return own


@dataclass(frozen=True)
class Targets(targets.Targets, OfAProblem, Tabular):
    """What any network needs. Its tables are "sweep", "levels", "periods" and "zones"."""

    def as_dict(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _tables(self) -> Mapping[str, Sequence[Any]]:
        zones = self.zones.each if self.zones else []
        return {"sweep": self.sweep, "levels": self.levels, "periods": self.periods, "zones": zones}

    def _repr_html_(self) -> str:
        return notebook.targets_cell(self, self._case)


@dataclass(frozen=True)
class Flexibility(rating.Flexibility, OfAProblem, Tabular):
    """A rating, with tables of its own.

    They are "exchangers", "missed_targets", "undersized", "cleaning", "readings" and "alone".
    """

    def as_dict(self) -> dict[str, object]:
        return super().as_dict()

    def _tables(self) -> Mapping[str, Sequence[Any]]:
        return {
            "exchangers": self.exchangers,
            "missed_targets": self.missed_targets,
            "undersized": self.undersized,
            "cleaning": self.cleaning,
            "readings": self.readings,
            "alone": [{"stream": name, **vars(room)} for name, room in self.rooms.items()],
        }

    def _repr_html_(self) -> str:
        return notebook.rating_cell(self, self._case)


class Front(list[Result], Tabular):
    """The results of `pareto` or of `alternatives`. Its tables are "networks" and "exchangers"."""

    def _tables(self) -> Mapping[str, Sequence[Any]]:
        def summary(x: Result) -> Row:
            kept = (
                "status",
                "flexibility",
                "sized_for",
                "proof",
                "units",
                "utility",
                "annual_cost",
                "benefit",
                "front",
                "alternative",
            )
            step = {"changes": x.retrofit.step} if x.retrofit else {}
            return step | {key: getattr(x, key) for key in kept}

        numbered = list(enumerate(self, 1))
        return {
            "networks": [{"network": at, **summary(x)} for at, x in numbered],
            "exchangers": [{"network": at, **row} for at, x in numbered for row in x.to_rows()],
        }

    def _repr_html_(self) -> str | None:
        return notebook.front_cell(self) if self else None

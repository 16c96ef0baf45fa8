"""What the tool that wrote the input found with its own filter. A user gains over that, not over plain BH."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from mtcli.engine.job import Job, KeyedBatch
from mtcli.study.study import Study
from mtcli.tables import values
from mtcli.tables.sql.expressions import Expression


class OwnCount(TypedDict):
    column: str
    discoveries: int


@dataclass(frozen=True)
class _OwnCountJob(Job[None, int | None]):
    column: Expression
    alpha: float
    stage = "counting"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> int | None:
        filtered = batch.filtered()
        try:
            adjusted = values.to_numbers(filtered.raw(self.column), filtered.batch.decimal_comma)
        except values.NotANumber:
            return None
        return int(np.count_nonzero(adjusted <= self.alpha))


def count_own_discoveries(study: Study, alpha: float) -> OwnCount | None:
    """Counts the input's own discoveries, if an adjusted column is empty for some tests, as DESeq2's can be.

    Under --each any adjusted column counts: a part that the tool did not filter still belongs in the total.
    """
    columns = study.plan.columns
    is_part = columns.context.options.each is not None
    for name, ends in study.first_pass.total.ends.items():
        is_filtered = np.isnan(np.concatenate(ends)).any()
        if columns.roles.adjusts(name, columns.tested.expression.text) and (is_filtered or is_part):
            counts: list[int | None] = []
            study.scan.run(_OwnCountJob(Expression.of_column(name), alpha), counts.append, lambda state: None)
            if None in counts:
                return None
            return {"column": name, "discoveries": sum(filter(None, counts))}
    return None

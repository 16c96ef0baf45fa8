"""The commands that fit a study: those whose assumptions its checks do not contradict."""

import os
from typing import Any

from mtcli import validate
from mtcli.errors import Remedy
from mtcli.interface.commands import COMMANDS
from mtcli.methods.summary import SuggestedCommand
from mtcli.study.advice import command_line, reading_options
from mtcli.study.checks.dependence import find_dependence, has_variant_columns
from mtcli.study.checks.fold_advice import fold_candidates
from mtcli.study.columns.meanings import Meaning
from mtcli.study.counting import Tally
from mtcli.study.folds import makes_several_folds
from mtcli.study.study import Study


def suggest_commands(study: Study, tally: Tally, data: Any) -> list[SuggestedCommand]:
    """Best first. `data` is the input as it was given."""
    context = study.plan.context
    inputs = ["INPUT"]
    if study.table.sources and not study.table.sources[0].is_pipe:
        inputs = [os.fspath(path) for path in validate.as_list(data)]
    given = reading_options(context) | {"tests": context.options.tests, "complete": context.options.complete or None}
    given = {name: value for name, value in given.items() if value is not None}
    has_covariate = bool(study.plan.reader.covariates)

    command = "ihw" if has_covariate else "adjust"
    of_rows = command_line(command, inputs, given)
    if dependence := _for_dependence(study, tally):
        if dependence["method"] == "by" and not study.plan.is_cut:
            command = "adjust"  # weights need folds
        of_rows = command_line(command, inputs, given | dependence)
    if not _has_genes_to_combine(study) or not all(map(COMMANDS["genes"].takes, given)):
        return [{"finds": "discoveries", "command": of_rows}]
    of_genes = command_line("genes", inputs, given if has_covariate else given | {"bins": 1})
    return [{"finds": "genes", "command": of_genes}, {"finds": "pairs", "command": of_rows}]


def _for_dependence(study: Study, tally: Tally) -> Remedy | None:
    """The options that allow for the dependence that was found, if any was."""
    if study.plan.reader.fold is not None:  # a shard's
        return {"method": "block"}
    if find_dependence(study, tally) is None:
        return None
    if not study.plan.is_cut:
        for fold in fold_candidates(study):
            if makes_several_folds(study.plan.columns, fold):
                return {"fold_col": fold, "method": "block"}
    return {"method": "by"}


def _has_genes_to_combine(study: Study) -> bool:
    columns = study.plan.columns
    gene = columns.roles.first(Meaning.GENE)
    if gene is None or study.plan.is_cut or columns.roles.has_row_for_each(gene):
        return False
    is_one_test = columns.context.options.once_per == gene
    return has_variant_columns(columns) and not is_one_test and makes_several_folds(columns, gene)

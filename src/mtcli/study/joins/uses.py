"""Which columns the options use. That must be known before a joined file is read, as no others are held."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from mtcli import validate
from mtcli.interface.options import Options
from mtcli.study.plan import Design
from mtcli.tables.columns import plain_name

_TEXT = re.compile(r"'(?:[^']|'')*'")
_NAME = re.compile(r'"((?:[^"]|"")+)"|`([^`]+)`|(?<![\w.])(#?[^\W\d][\w.]*)(?![\w.]|\s*\()')
_OF_NUMBERS = ("--covariate-col", "--weight-col", "--cost-col", "--gain-col")


@dataclass(frozen=True)
class ColumnUse:
    """An option, and the column or expression that it was given."""

    option: str
    text: str

    @property
    def is_of_numbers(self) -> bool:
        return self.option in _OF_NUMBERS

    def among(self, names: Sequence[str]) -> list[str]:
        """Those of `names` that it uses: as a whole, or in an expression."""
        text = self.text.strip()
        whole = _spelled(text, names)
        if not whole and not re.search(r"[^\w.#]", text):
            whole = _loosely(text, names)
        if whole:
            return whole
        words = [next(filter(None, match)).replace('""', '"') for match in _NAME.findall(_TEXT.sub(" ", text))]
        return list(dict.fromkeys(name for word in words for name in _spelled(word, names)))


def _spelled(word: str, names: Sequence[str]) -> list[str]:
    alike = [name for name in names if name.lstrip("#").casefold() == word.lstrip("#").casefold()]
    return [word] if word in alike else alike


def _loosely(word: str, names: Sequence[str]) -> list[str]:
    return [name for name in names if plain_name(name) == plain_name(word)]


def uses_of(design: Design, options: Options) -> list[ColumnUse]:
    given = {
        "--covariate-col": design.covariate_col,
        "--categorical": design.categorical,
        "--fold-col": design.fold_col,
        "--gene-col": options.gene_col,
        "--where": options.where,
        "--each": options.each,
        "--chrom-col": options.chrom_col,
        "--pos-col": options.pos_col,
        "--weight-col": options.weight_col,
        "--cost-col": options.cost_col,
        "--gain-col": options.gain_col,
    }
    return [ColumnUse(option, str(text)) for option, texts in given.items() for text in validate.as_list(texts)]

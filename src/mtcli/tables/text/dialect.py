"""Works out from the first lines of a text file how it is laid out."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mtcli import limits
from mtcli.errors import DataError, UsageError
from mtcli.notes import counted
from mtcli.tables.text.sample import (
    PADDED,
    SampledLine,
    find_annotations,
    is_comment,
    is_filled,
    is_number,
    is_value,
    split,
    take_sample,
)

OPEN_QUOTE = "a quote opens a field and is not closed"
OPEN_QUOTE_REMEDY = (
    ", and the lines below do not complete the row, or are rows themselves. Remove the quote if it is stray; "
    "otherwise check the row's fields, and remove the line breaks inside them."
)
_FIRM_SEPARATORS = ("\t", ";", ",")
_LOOSE_SEPARATORS = ("|", " ", PADDED)  # they also occur inside names
_VCF_HEADER = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", PADDED: PADDED}
# Numbers whose comma or point cannot be a thousands mark.
_DECIMAL = {
    mark: re.compile(rf"[+-]?(?:0?[{mark}]\d+|\d+[{mark}](?:\d\d?|\d{{4,}}|\d+(?=e)))(?:e[+-]?\d+)?", re.IGNORECASE)
    for mark in ",."
}


@dataclass(frozen=True)
class TextOptions:
    """What the caller knows of a text file."""

    separator: str | None = None
    columns: Sequence[str] | None = None  # they replace the header, or stand in for one
    encoding: str | None = None
    is_p_name: Callable[[str], bool] | None = None  # a p-value's name tells the header from a title
    sheet: str | None = None  # of a spreadsheet

    @property
    def describe_a_layout(self) -> bool:
        return (self.separator, self.columns, self.encoding) != (None, None, None)

    def names_p(self, fields: Sequence[str]) -> bool:
        return self.is_p_name is not None and any(map(self.is_p_name, fields[: limits.COLUMNS]))


@dataclass(frozen=True)
class Dialect:
    """How a text file is laid out: its separator, its header and its decimal mark."""

    separator: str
    names: tuple[str, ...]  # of the leading fields; any further ones are empty, left by trailing separators
    fields: int
    has_header: bool
    skipped: int  # lines before the first row
    repeats: tuple[str, ...]  # the header, then the titles above it
    decimal_comma: bool
    has_numbers: bool = False  # in its first rows
    remarks: tuple[str, ...] = ()  # notes for the user, each of which goes on from the file's name

    @property
    def keeps_empty_rows(self) -> bool:
        """Whether a line of bare separators is a row. It is in mtcli's output; a spreadsheet exports gaps so."""
        return self.fields > 1 and any(name.endswith("rejected") for name in self.names)


class _Score(NamedTuple):
    """How well a separator fits the sample. The first field in which two scores differ decides."""

    is_table_with_p: bool = False
    is_sound_table: bool = False
    names_p: bool = False
    is_table: bool = False
    is_delimited_but_ragged: bool = False  # the error then counts the fields as the user does
    fits_header: bool = False
    agreeing: float = 0.0  # the share of rows with the usual number of fields
    fills_header: bool = True
    is_delimited: bool = False  # spaces may fit by chance, as in `Beta (SE)` above `0.6 (0.1)`
    numeric_share: float = 0.0


@dataclass(frozen=True)
class _SeparatorTrial:
    """How the sample looks under one separator."""

    separator: str
    fields: int
    header: SampledLine | None
    names: list[str]
    rows: list[list[str]]
    score: _Score
    is_sound: bool  # the header and most rows have the same fields
    unfilled: Sequence[str] = ()  # the header's last names, for which the rows have no fields


def separator_in_words(separator: str) -> str:
    words = {"\t": "tabs", ",": "commas", ";": "semicolons", " ": "spaces", PADDED: "runs of spaces"}
    return words.get(separator, separator)


def parse_separator(text: str) -> str:
    separator = _SEPARATOR_NAMES.get(text.lower(), text)
    if separator != PADDED and (len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0'):
        raise UsageError(f"--sep {text!r} is not a separator; give one character, or tab, space or {PADDED}.")
    return separator


def detect_dialect(lines: Sequence[str], file: str, options: TextOptions) -> Dialect:
    """The dialect of a file that starts with `lines`."""
    separator = options.separator
    columns = options.columns
    if not any(map(is_filled, lines)):
        if columns:
            return Dialect(
                separator=separator or "\t",
                names=tuple(columns),
                fields=len(columns),
                has_header=False,
                skipped=0,
                repeats=(),
                decimal_comma=False,
            )
        raise DataError(f"{file} is empty: it has not even a header. Check the step that wrote it.")
    annotations = find_annotations(lines)
    vcf = None
    if separator in (None, "\t"):
        vcf = _read_vcf(lines)
    judged = ["" if number in annotations else line for number, line in enumerate(lines)]
    best = vcf or _best_reading(judged, file, options)
    if best.fields > limits.COLUMNS:
        raise DataError(f"{file} has {best.fields:,} columns; the limit is {limits.COLUMNS:,}. Keep those you need.")
    names = _column_names(best, file, options)
    skipped = best.header.following if best.header else 0
    repeats = _lines_that_may_repeat(lines[:skipped], best, file)
    remarks = []
    if annotations and annotations.start == skipped:
        skipped = annotations.stop
        repeats += [lines[number].rstrip("\r") for number in annotations]
        remarks.append(
            f"has {counted(len(annotations), 'annotation row')} from Perseus (#!{{...}}), not read as tests."
        )
    if any(best.unfilled):
        remarks.append(
            f"has rows of {best.fields} fields under a header of {best.fields + len(best.unfilled)}. The names were "
            f"matched from the left, and {', '.join(filter(None, best.unfilled))} left out as empty."
        )
    return Dialect(
        separator=best.separator,
        names=tuple(names),
        fields=best.fields,
        has_header=bool(best.header),
        skipped=skipped,
        repeats=tuple(repeats),
        decimal_comma=not vcf and _has_decimal_comma(best.rows, names, options),
        has_numbers=any(is_number(field) for row in best.rows for field in row),
        remarks=tuple(remarks),
    )


def _column_names(reading: _SeparatorTrial, file: str, options: TextOptions) -> list[str]:
    names = _complete_names(reading)
    columns = options.columns
    if columns:
        if len(columns) not in (len(names), reading.fields, reading.fields + len(reading.unfilled)):
            raise DataError(
                f"--columns gives {len(columns)} names, but {file} has {len(names)} columns. Name each one."
            )
        names = list(columns[: reading.fields])
    return make_distinct(names, file, lambda name: bool(columns) or options.names_p([name]))


def _lines_that_may_repeat(above: Sequence[str], reading: _SeparatorTrial, file: str) -> list[str]:
    """The header, and then what lies above it and could pass for a row where `cat` has joined files."""
    titles = [
        line
        for line in take_sample(above, reading.separator)
        if line == reading.header
        or not is_comment(line.text)
        or len(split(line.text, reading.separator)) == reading.fields
    ]
    _check_no_row_is_enclosed(titles, reading, file)
    return [line.text for line in reversed(titles)]


def _check_no_row_is_enclosed(titles: list[SampledLine], reading: _SeparatorTrial, file: str) -> None:
    """Lines above the rows are never read as rows, so stray quotes there must be caught here."""
    for title in titles:
        for line in title.text.split("\n")[1:-1]:
            fields = split(line, reading.separator)
            if len(fields) == reading.fields and any(map(is_number, fields)):
                raise DataError(f"{OPEN_QUOTE} at {file} line {title.number + 1}{OPEN_QUOTE_REMEDY}")


def _read_vcf(lines: Sequence[str]) -> _SeparatorTrial | None:
    """Take a VCF's layout as prescribed, since its samples' names and values could mislead a guess."""
    for number, text in enumerate(lines):
        if text.startswith(_VCF_HEADER):
            names = split(text.rstrip(), "\t")
            rows = [split(line.text, "\t") for line in take_sample(lines[number + 1 : number + 2], "\t")]
            ends_in_tabs = rows and len(rows[0]) > len(names) and not any(rows[0][len(names) :])
            if ends_in_tabs:
                names += [""] * (len(rows[0]) - len(names))
            header = SampledLine(number, text.rstrip("\r"))
            return _SeparatorTrial(
                separator="\t", fields=len(names), header=header, names=names, rows=[], score=_Score(), is_sound=True
            )
        if is_filled(text) and not text.startswith("#"):
            break
    return None


def _best_reading(lines: Sequence[str], file: str, options: TextOptions) -> _SeparatorTrial:
    separators: tuple[str, ...] = _FIRM_SEPARATORS + _LOOSE_SEPARATORS
    if options.separator:
        separators = (options.separator,)
    samples = {separator: take_sample(lines, separator) for separator in separators}
    readings = [_read(sample, separator, options) for separator, sample in samples.items() if sample]
    if not readings:
        raise DataError(f"{file} has only ## lines, and no header or rows. Check the step that wrote it.")
    firm = [reading for reading in readings if reading.separator in _FIRM_SEPARATORS and reading.is_sound]
    readings = [reading for reading in readings if not any(_splits_a_name(reading, other, options) for other in firm)]
    return max(readings, key=lambda reading: reading.score)


def _splits_a_name(loose: _SeparatorTrial, firm: _SeparatorTrial, options: TextOptions) -> bool:
    """Whether `loose` finds a p-value's name only by cutting up `Welch p-value` or `neg|p-value`."""
    if loose.separator not in _LOOSE_SEPARATORS or not options.names_p(loose.names):
        return False
    known = {field for row in firm.rows for field in row}
    for column, name in enumerate(loose.names[: limits.COLUMNS], loose.fields - len(loose.names)):
        if options.names_p([name]):
            numbers = {row[column] for row in loose.rows if is_number(row[column])}
            if name in firm.names or not numbers <= known:
                return False
    return True


def _read(sample: list[SampledLine], separator: str, options: TextOptions) -> _SeparatorTrial:
    table = [(line, split(_uncommented(line.text), separator)) for line in sample]
    table = [(line, fields) for line, fields in table if any(fields)] or table
    rows = [
        (line, fields)
        for line, fields in table
        if not is_comment(line.text) and any(field and is_value(field) for field in fields[: limits.COLUMNS])
    ]
    if not rows:
        return _read_without_numbers(table, separator, options)
    widths = Counter(len(fields) for _, fields in rows)
    width = max(widths, key=lambda count: (widths[count], count == len(table[0][1]), -count))
    full = [fields for _, fields in rows if len(fields) == width]
    numeric = [column for column in range(min(width, limits.COLUMNS)) if _is_numeric([row[column] for row in full])]
    above = []
    for line, fields in table:
        is_row = len(fields) == width and all(is_value(fields[column]) for column in numeric)
        if is_row and not is_comment(line.text) and sum(map(bool, fields)) > min(1, width - 1):
            break
        above.append((line, fields))
    header, names = _choose_header(above, width, numeric, separator, options)
    body = [
        fields for line, fields in table if not is_comment(line.text) and (not header or line.number > header.number)
    ]
    is_delimited = separator in _FIRM_SEPARATORS and min(len(names), width) > 1
    unfilled = []
    if header and is_delimited and _has_unfilled_names(header, names, body, separator, options):
        unfilled = names[width:]
        names = names[:width]
    fits = len(names) == width or not header
    if header and not fits and not _may_be_short(names, width, separator):
        width = len(names)  # the rows are what is wrong, and the reader will say where
    agreeing = sum(len(fields) == width for fields in body) / max(len(body), 1)
    is_sound = fits and bool(header) and agreeing > 0.5
    is_table = width > 1 and agreeing > 0.5
    names_p = width > 1 and options.names_p(names)
    score = _Score(
        is_table_with_p=is_table and names_p,
        is_sound_table=is_table and is_sound,
        names_p=names_p,
        is_table=is_table,
        is_delimited_but_ragged=is_delimited and not is_table,
        fits_header=fits and bool(header),
        agreeing=agreeing,
        fills_header=not any(unfilled),
        is_delimited=is_delimited and (names_p or width > 2),
        numeric_share=len(numeric) / width,
    )
    whole_rows = [fields for fields in body if len(fields) == width]
    return _SeparatorTrial(
        separator=separator,
        fields=width,
        header=header,
        names=names,
        rows=whole_rows,
        score=score,
        is_sound=is_sound,
        unfilled=unfilled,
    )


def _has_unfilled_names(
    header: SampledLine, names: list[str], rows: list[list[str]], separator: str, options: TextOptions
) -> bool:
    """Whether every row stops short of the header's last names, as if a later step were to add their values."""
    widths = {len(row) for row in rows}
    if len(rows) < 2 or len(widths) > 1:  # rows that were cut short
        return False
    unfilled = names[widths.pop() :]
    if separator != "\t" and f"{separator} " in header.text and any(unfilled):  # `Beta, SE` may be one name
        return False
    return bool(unfilled) and not options.names_p(unfilled)


def _is_numeric(fields: list[str]) -> bool:
    return any(fields) and 2 * sum(map(is_value, fields)) >= len(fields)


def _read_without_numbers(
    table: list[tuple[SampledLine, list[str]]], separator: str, options: TextOptions
) -> _SeparatorTrial:
    """Read a sample that is just a header, or in whose rows this separator finds no number."""
    bare = [entry for entry in table if not is_comment(entry[0].text)] or table[-1:]
    header, names = next((entry for entry in table if options.names_p(entry[1]) and len(entry[1]) > 1), bare[0])
    if not names or (separator == " " and "" in names):
        names = [header.text]
    rows = [fields for line, fields in bare if line.number > header.number and len(fields) == len(names)]
    below = [fields for line, fields in bare if line.number > header.number]
    is_delimited = separator in _FIRM_SEPARATORS and len(names) > 1 and bool(below) and min(map(len, below)) > 1
    score = _Score(
        names_p=len(names) > 1 and options.names_p(names),
        is_delimited_but_ragged=is_delimited,
        numeric_share=-1 / len(names),  # below any reading with numbers, and the wider the better
    )
    is_sound = len(names) > 1 and header is bare[-1][0]
    return _SeparatorTrial(
        separator=separator, fields=len(names), header=header, names=names, rows=rows, score=score, is_sound=is_sound
    )


def _choose_header(
    above: list[tuple[SampledLine, list[str]]], width: int, numeric: list[int], separator: str, options: TextOptions
) -> tuple[SampledLine | None, list[str]]:
    """The header among the lines above the first sound row. What follows it is read as rows, and checked."""

    def names_the_columns(fields: list[str]) -> bool:
        if len(fields) != width and not _may_be_short(fields, width, separator):
            return False
        words = sum(not is_value(fields[column]) for column in numeric if column < len(fields))
        return 2 * words >= len(numeric) and 2 * sum(map(bool, fields)) > min(width - 1, len(numeric))

    fitting = [entry for entry in above if names_the_columns(entry[1])]
    bare = [entry for entry in above if not is_comment(entry[0].text)]
    # A row may have a cell such as `P` too, but it has more numbers than the header.
    naming_p = [entry for entry in reversed(fitting) if options.names_p(entry[1])]
    naming_p.sort(key=lambda entry: sum(map(is_value, entry[1])))
    choices = (
        naming_p
        or [entry for entry in bare if options.names_p(entry[1])]
        or [entry for entry in fitting if entry in bare]
        or [entry for entry in bare if not entry[0].text.startswith("#") and not all(map(is_value, entry[1]))][-1:]
        or [entry for entry in fitting[-1:] if len(entry[1]) == width and entry is above[-1]]
    )
    if not choices:
        return None, []
    if choices[0] not in fitting and not options.names_p(choices[0][1]):
        fields = choices[0][1]
        # A damaged first row of a file without a header must not pass for the header.
        if 2 * sum(bool(field) and is_value(field) for field in fields) >= len(numeric) > 0:
            return None, []
    return choices[0]


def _may_be_short(names: list[str], width: int, separator: str) -> bool:
    """R's write.table names no column for the row names. A lone name above `0,5` is no such header."""
    return len(names) == width - 1 and (len(names) > 1 or separator != ",")


def _uncommented(line: str) -> str:
    if is_comment(line):
        return line.lstrip("#").lstrip(" ")
    return line


def _complete_names(reading: _SeparatorTrial) -> list[str]:
    names = list(reading.names) if reading.header else [""] * reading.fields

    def is_unused(column: int) -> bool:
        return not any(row[column] for row in reading.rows)

    if len(names) < reading.fields:
        if is_unused(-1):
            names.append("")
        else:
            names.insert(0, "")
    while len(names) > 1 and not names[-1] and is_unused(len(names) - 1):
        names.pop()
    for column, name in enumerate(names):
        holds_row_names = column == 0 and reading.header is not None  # R leaves their name empty
        if not name and not holds_row_names:
            names[column] = f"column_{column + 1}"
    return names


def _has_decimal_comma(rows: list[list[str]], names: list[str], options: TextOptions) -> bool:
    """Judge by the p-values if they show a mark, since other columns may hold lists such as `1,2`."""
    p_columns = [column for column, name in enumerate(names) if options.names_p([name])]
    for judged in ([[row[column] for column in p_columns] for row in rows], rows):
        commas = _count_decimals(judged, ",")
        points = _count_decimals(judged, ".")
        if commas or points:
            return commas > points
    return False


def _count_decimals(rows: list[list[str]], mark: str) -> int:
    return sum(_DECIMAL[mark].fullmatch(field) is not None for row in rows for field in row if mark in field)


def make_distinct(names: Sequence[str], file: str, must_be_unique: Callable[[str], bool]) -> list[str]:
    """A second `ID` becomes `ID_2`, or the next such name that the header does not use."""
    taken = set(names)
    times: Counter[str] = Counter()
    distinct = []
    for name in names:
        times[name] += 1
        if times[name] == 1:
            distinct.append(name)
            continue
        if must_be_unique(name):
            raise DataError(f"{file} has two columns named {name!r}. Rename one, or name all with --columns.")
        while f"{name}_{times[name]}" in taken:
            times[name] += 1
        distinct.append(f"{name}_{times[name]}")
        taken.add(distinct[-1])
    return distinct

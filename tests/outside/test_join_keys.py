"""Keys match by what they mean, whatever their types and spellings, and never by a guess from the first rows."""

import datetime
import decimal
import re

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mtcli


def save(folder, name, columns, sep="\t"):
    """Typed arrays go into Parquet, and lists of strings into a text file as they are spelled."""
    if any(isinstance(column, pa.Array) for column in columns.values()):
        pq.write_table(pa.table(columns), folder / f"{name}.parquet")
        return folder / f"{name}.parquet"
    rows = [columns, *zip(*columns.values(), strict=True)]
    lines = [sep.join("NA" if field is None else str(field) for field in row) for row in rows]
    (folder / f"{name}.txt").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.txt"


def found_rows(inputs, joined, on="key", **options):
    result = mtcli.adjust(inputs, join=joined, on=on, weight_col="coalesce(row, 1)", all=True, threads=1, **options)
    return [None if row is None else int(row) for row in result.table["row"]]


@pytest.fixture
def matches(tmp_path):
    """Joins files of these keys, and lists the joined row that each test found, counting from 1."""

    def join(keys, joined_keys, **options):
        tests = save(tmp_path, "tests", {"key": keys, "pvalue": [0.9] * len(keys)})
        joined = save(tmp_path, "joined", {"key": joined_keys, "row": range(1, len(joined_keys) + 1)})
        return found_rows(tests, joined, **options)

    return join


def typed(kind, convert=lambda value: value):
    return lambda values: pa.array([None if value is None else convert(value) for value in values], kind)


def spelled(convert):
    return lambda values: [None if value is None else convert(value) for value in values]


def coded(form):
    return lambda values: form(values).dictionary_encode()


def as_r_writes(number):
    plain = str(number)
    short = np.format_float_scientific(number, trim="-")
    return short if len(short) < len(plain) else plain


ANY_NUMBER = [spelled(str), typed(pa.decimal128(38, 4), lambda number: decimal.Decimal(str(number)))]
# Each kind of key: its values, DuckDB's type for it, and the ways in which a file may hold it.
KINDS = {
    "positions": (
        st.integers(-3, 30) | st.integers(1, 160).map(lambda number: number * 100_000),
        "DOUBLE",
        [
            *ANY_NUMBER,
            *map(typed, (pa.int32(), pa.int64(), pa.float32(), pa.float64())),
            coded(typed(pa.int64())),
            *map(spelled, (as_r_writes, "{}.0".format, "{:09d}".format, "{:+.2f}".format, "{:.6E}".format)),
        ],
    ),
    "fractions": (
        st.integers(-50, 2000).map(lambda number: number / 1000),
        "DOUBLE",
        [*ANY_NUMBER, typed(pa.float32()), typed(pa.float64()), spelled(as_r_writes), spelled("{:.5f}".format)],
    ),
    "large": (
        st.sampled_from([5, 2**53, 2**60, 2**63 - 9]).flatmap(lambda base: st.integers(base - 2, base + 2)),
        "HUGEINT",
        [*ANY_NUMBER, typed(pa.int64()), typed(pa.uint64())],
    ),
    "codes": (
        st.sampled_from(["1.1", "1.10", "7E1", "70", "070", "70.0", "1e+05", "100000", "X", "x", "é", "1,1", "inf"]),
        "VARCHAR",
        [typed(pa.string()), typed(pa.large_string()), coded(typed(pa.string())), typed(pa.binary(), str.encode)],
    ),
    "names": (
        st.sampled_from(["1", "2", "01", "1.1", "1.10", "X", "chr1", "rs7", "7A1", "1_100_A_G"]),
        "VARCHAR",
        [typed(pa.string()), coded(typed(pa.string())), spelled(str)],
    ),
    "flags": (
        st.booleans(),
        "BOOLEAN",
        [typed(pa.bool_()), spelled(str), spelled(lambda flag: str(flag).upper()), typed(pa.int8(), int)],
    ),
    "days": (
        st.integers(1, 9).map(lambda day: datetime.datetime(2020, 1, day)),
        "TIMESTAMP",
        [typed(pa.date32()), typed(pa.timestamp("ns")), spelled(str), spelled("{:%Y-%m-%d}".format)],
    ),
    "moments": (
        st.sampled_from([0, 0.5, 10, 600]).map(
            lambda seconds: datetime.datetime(2020, 1, 1) + datetime.timedelta(0, seconds)
        ),
        "TIMESTAMP",
        [*map(typed, (pa.timestamp("ms"), pa.timestamp("us", "UTC"))), spelled(datetime.datetime.isoformat)],
    ),
}


def by_duckdb(tests, joined, sql_types):
    """DuckDB casts the text of each value, so it does its own reading of every spelling."""

    def as_text(column):
        return column.cast(pa.string()) if isinstance(column, pa.Array) else pa.array(column, pa.string())

    def numbered(keys):
        return pa.table({name: as_text(keys[name]) for name in keys} | {"n": range(1, len(keys["key0"]) + 1)})

    ours = numbered(tests)  # noqa: F841
    theirs = numbered(joined)  # noqa: F841
    equal = " AND ".join(f"ours.{name}::{kind} = theirs.{name}::{kind}" for name, kind in sql_types.items())
    query = f"SELECT theirs.n FROM ours LEFT JOIN theirs ON {equal} ORDER BY ours.n"
    return [row for (row,) in duckdb.sql(query).fetchall()]


@pytest.mark.parametrize("examples", [4, pytest.param(40, marks=pytest.mark.long)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_join_equals_duckdbs_for_every_type_and_spelling(tmp_path_factory, kind, examples):
    @settings(max_examples=examples)
    @given(st.data())
    def compare(data):
        compare_with_duckdb(tmp_path_factory.mktemp("join"), kind, data)

    compare()


def compare_with_duckdb(folder, kind, data):
    kinds = [kind, *data.draw(st.lists(st.sampled_from(list(KINDS)), max_size=1))]
    rows = st.tuples(*(KINDS[name][0] for name in kinds))
    joined_rows = data.draw(st.lists(rows, min_size=2, max_size=12, unique=True))
    test_rows = [*joined_rows[::2], *data.draw(st.lists(rows, max_size=12)), (None,) * len(kinds)]
    if "names" in kinds:  # in a text file, only a word shows that the keys are not numbers
        joined_rows.append(
            tuple("word" if name == "names" else value for name, value in zip(kinds, joined_rows[0], strict=True))
        )
    # In text files alone, nothing says that a key is a flag or a time.
    needs_type = not {"flags", "days", "moments"}.isdisjoint(kinds)
    typed_sides = data.draw(st.tuples(st.booleans(), st.booleans()).filter(lambda sides: any(sides) or not needs_type))
    sides = []
    for side_rows, is_typed in zip((test_rows, joined_rows), typed_sides, strict=True):
        side = {}
        for place, name in enumerate(kinds):
            forms = [form for form in KINDS[name][2] if isinstance(form([]), pa.Array) == is_typed]
            if name == "flags" and not all(typed_sides):
                forms = [form for form in forms if getattr(form([]), "type", None) != pa.int8()]
            form = data.draw(st.sampled_from(forms or [spelled(str)]))
            side[f"key{place}"] = form([row[place] for row in side_rows])
        sides.append(side)
    tests = save(folder, "tests", sides[0] | {"pvalue": [0.9] * len(test_rows)})
    joined = save(folder, "joined", sides[1] | {"row": range(1, len(joined_rows) + 1)})
    on = ",".join(
        f"key{place}" + "::text" * (name == "codes" and not all(typed_sides)) for place, name in enumerate(kinds)
    )
    sql_types = {f"key{place}": KINDS[name][1] for place, name in enumerate(kinds)}
    assert found_rows(tests, joined, on) == by_duckdb(*sides, sql_types)


def test_rs_round_numbers_match_when_the_first_rows_hold_few_keys(tmp_path):
    starts = np.repeat(np.arange(60) * 50_000, 40)
    chromosomes = np.tile(np.arange(40), 60)
    tests = save(tmp_path, "tests", {"chr": chromosomes, "start": starts, "pvalue": [0.9] * 2400})
    joined = save(tmp_path, "joined", {"chr": chromosomes, "start": [*map(as_r_writes, starts)], "row": range(2400)})
    assert found_rows(tests, joined, "chr,start") == list(range(2400))


def test_a_float32_matches_its_text_and_its_widened_double(matches):
    narrow = pa.array([0.1, 0.2, 0.7], pa.float32())
    assert matches(narrow, ["0.2", "0.1"]) == [2, 1, None]
    assert matches(["0.2", "0.1", "0.3"], narrow) == [2, 1, None]
    assert matches(narrow, narrow.cast(pa.float64())) == [1, 2, 3]


def test_typed_text_matches_as_text(matches):
    codes = ["1.10", "7E1", "007", "7.0", "1.1", "70", "7"]
    for joined in (pa.array(codes[4:]), codes[4:]):
        assert matches(pa.array(codes), joined) == [None, None, None, None, 1, 2, 3]
    assert matches(codes, pa.array(codes)) == [1, 2, 3, 4, 5, 6, 7]


def test_numbers_among_text_match_as_programs_write_them(matches):
    assert matches(pa.array(["100000", "X", "7"]), ["7.0", "1e+05", "X"]) == [2, 3, 1]
    assert matches(["1.0", "1e+05", "2.10"], pa.array(["100000", "1", "2.1"])) == [2, 1, None]
    assert matches(["100000", "1.10", "250"], ["1e+05", "1.1", "V10", "250.0"]) == [1, None, 4]
    assert matches(["250", "250.0", "250.00"], ["250.00", "250.0", "250", "V10"]) == [3, 2, 1]


def test_a_late_word_or_spelling_counts_like_an_early_one(matches, tiny_buffers):
    tiny_buffers(300)
    numbers = [f"{number}.1" for number in range(1500)]
    assert matches(["7.10", "7.1"], [*numbers, "V10"]) == [None, 8]
    with pytest.raises(mtcli.DataError, match=r"has both 7\.1 and 7\.10,"):
        matches(["7.1"], [*numbers, "7.10"])
    with pytest.raises(mtcli.DataError, match=r"key is 7\.10 at .* line 1502, and another row spells"):
        matches([*numbers, "7.10"], numbers)


def advice(error):
    return re.search(
        r"write (\S+) for key to match the keys as they are spelled, or (\S+) to", str(error.value)
    ).groups()


@pytest.mark.parametrize(("one", "other"), [("1.1", "1.10"), ("70", "7E1"), ("7", "007"), ("7", "7.0")])
def test_two_spellings_are_a_question_and_both_answers_work(matches, tmp_path, one, other):
    with pytest.raises(mtcli.DataError, match="may be two codes") as error:
        matches([one, other], [one, "5"])
    as_text, as_number = advice(error)
    assert matches([one, other], [one, "5"], on=as_text) == [1, None]
    assert matches([one, other], [one, "5"], on=f"key={as_number}") == [1, 1]

    for keys in ([other, one], pa.array([float(one)])):
        with pytest.raises(mtcli.DataError, match="may be two codes") as error:
            matches(keys, [one, other])
    as_text, as_number = advice(error)
    assert matches([other, one], [one, other], on=as_text) == [2, 1]
    alike = save(tmp_path, "alike", {"key": [one, other], "row": [4, 4]})
    assert found_rows(tmp_path / "tests.txt", alike, as_number) == [4, 4]


def test_files_of_different_formats_on_either_side(tmp_path):
    forms = [pa.array([100_000, 7]), ["1e+05", "7"], ["100000.0", "7.0"], pa.array([1e5, 7], pa.float32())]
    tests = [save(tmp_path, f"tests{at}", {"key": keys, "pvalue": [0.9, 0.8]}) for at, keys in enumerate(forms)]
    joined = [
        save(tmp_path, "a", {"key": pa.array([7]), "row": [1]}),
        save(tmp_path, "b", {"key": ["1e+05"], "row": [2]}),
    ]
    assert found_rows(tests, [joined]) == [2, 1] * 4
    assert found_rows(tests, [joined], each="file") == [2, 1] * 4
    sex = save(tmp_path, "sex", {"key": pa.array(["X"]), "pvalue": [0.9]})
    typed_text = save(tmp_path, "c", {"key": pa.array(["X", "7", "100000"]), "row": [1, 2, 3]})
    assert found_rows([*tests, sex], typed_text) == [3, 2] * 4 + [1]


def test_decimal_commas_and_marks_between_thousands(matches, tmp_path):
    assert matches(["1000", "1234567", "12"], ["12", "1,000", "1,234,567"]) == [2, 3, 1]
    assert matches(["12", "1.234.567"], ["12.000", "1.234.567"]) == [None, 2]
    joined = save(tmp_path, "r", {"key": ["1,125", "1,5e+07", "2.000"], "row": [1, 2, 3], "x": ["0,5"] * 3}, sep=";")
    tests = save(tmp_path, "tests", {"key": ["15000000", "1.125", "2000"], "pvalue": [0.9] * 3})
    assert found_rows(tests, joined) == [2, 1, 3]


def test_words_for_a_missing_number_match_nothing(matches):
    assert matches(["1", "None", "\\N"], ["None", "None", "\\N", "01"]) == [4, None, None]
    assert matches(["None", "mild"], ["mild", "None"]) == [2, 1]


def test_large_whole_numbers_stay_exact(matches):
    assert matches([str(2**70 + 1), str(2**70)], [str(2**70), "5"]) == [None, 1]
    assert matches(pa.array([2.0**60, 1e18]), pa.array([2**60 + 1, 2**60, 10**18])) == [2, 3]

"""What an expression means, and which are refused."""

import contextlib
import itertools
import pickle
import random
import re
import sys

import duckdb
import numpy as np
import pyarrow as pa
import pytest

import mtcli
from mtcli.runtime import resources
from mtcli.tables.sql import expressions, inputs
from mtcli.tables.table import open_table
from mtcli.tables.text.dialect import TextOptions

ROWS = pa.table(
    {
        "x": [-7.25, 2.25, 7.0, 0.5, None],
        "n": [-7, 2, 100, None, 0],
        "s": ["a_b_c", "Ab", "it's", "b", None],
        "ok": [True, False, None, True, False],
    }
)


@pytest.fixture
def table_of():
    with contextlib.ExitStack() as cleanup:
        yield lambda data: open_table(data, TextOptions(), resources.allot(1, None, None), cleanup)


def evaluate(table, text, **options):
    expression = pickle.loads(pickle.dumps(expressions.resolve(table, text, "--where", **options)))
    assert expression in {expression}
    found = pa.concat_arrays(table.read(expression.values))
    assert expression.kind in (None, found.type)
    return found.to_pylist()


@pytest.mark.parametrize(
    "text",
    """x > 1.0/30000000; x * (1.0/3); n / 2; n // 2; n % 3 * 2; 2 * n % 3; x - -1; pow(2, -1) + x; least(x, 1 - x);
    round(x, 2); floor(x); log10(abs(x)); ln(abs(x)); x > 1 IS NOT FALSE; NOT x > 1 AND ok; x IS DISTINCT FROM 7 AND ok;
    n NOT IN (2, NULL); x IN (-7.25, 7); x NOT BETWEEN 1 AND 3; n > '9'; s NOT LIKE 'a%'; s ILIKE 'a%'; s = 'it''s';
    regexp_like(s, '^a') OR ok; split_part(s, '_', 2); substr(s, strpos(s, '_') + 1); left(s, length(s) - 1);
    trim('a' FROM s); substring(s FROM 2); 'c' || n || '_' || (length(s) * 2); concat_ws('-', s, n); ok = 'true';
    coalesce(s, 'none'); nullif(n, 2); if(ok, 1, 0.5); CASE s WHEN 'b' THEN x ELSE n END; n::text; ok::int""".split(
        ";"
    ),
)
def test_expressions_equal_duckdb(text, table_of):
    query = f"SELECT {text.replace('regexp_like', 'regexp_matches')} FROM ROWS"
    expected = [value for (value,) in duckdb.sql(query).fetchall()]
    expected = [pytest.approx(value, rel=1e-15, abs=0) if isinstance(value, float) else value for value in expected]
    assert evaluate(table_of(ROWS), text) == expected


EDGES = {
    "s": ["abcde", "a_b__c", "éß漢İx", " a b\u00a0", "\ta", "a%b.c", "xxaxx", "ΑΣ", None],
    "t": ["a", "_", "xa", "é", "%", "a.*", None],
    "n": [-9, -5, -1, 0, 1, 2, 9, None],
    "m": [-9, -2, 0, 1, 6, None],
    "x": [-7.25, -1.0, 0.0, 0.25, 1e300, None],
    "y": [-2.5, 0.0, 3.0, None],
}


@pytest.mark.parametrize(
    "text",
    r"""substr(s, -1); substr(s, n); substr(s, n, m); substr(s, 0, 2); substr(s, 3, -2); substring(s FROM n FOR m);
    substring(s FOR 2); left(s, n); right(s, n); split_part(s, t, n); lower(s); upper(s); reverse(s); length(s);
    trim(s); ltrim(s); rtrim(s); trim(s, t); ltrim(s, t); trim(LEADING 'x' FROM s); trim(trailing t FROM s);
    trim(BOTH 'xa' FROM s); trim(LEADING FROM s); replace(s, t, '$0'); strpos(s, t); starts_with(s, t); s LIKE t;
    ends_with(s, t); s ILIKE 'É%'; regexp_like(s, '^\w+$'); regexp_like(s, '[\W]\bx'); regexp_like(s, 'A', 'i');
    concat(s, ':', n + 1); s || abs(n); s || coalesce(n, 0); s || (n / 2); s || floor(n); concat_ws('-', s, t);
    try_cast(' ' || n || 'e+02' AS int); least(s, t); greatest(x / y, 1); least(x / y, 1); nullif(x, y); x % y; n // 2;
    sign(x); cbrt(x); exp(x); pow(abs(x), y); ceil(x); round(x)""".split(";"),
    ids=str.strip,
)
def test_functions_equal_duckdb_on_edge_arguments(text, table_of):
    used = sorted(set(re.findall(r"\b[stnmxy]\b", re.sub("'.*?'", "", text))))
    combinations = itertools.product(*(EDGES[name] for name in used))
    edges = pa.Table.from_pylist([dict(zip(used, row, strict=True)) for row in combinations])
    expected = duckdb.sql(f"SELECT {text.replace('regexp_like', 'regexp_matches')} FROM edges").fetchall()
    expected = [
        pytest.approx(value, rel=1e-14, nan_ok=True) if isinstance(value, float) else value for (value,) in expected
    ]
    assert evaluate(table_of(edges), text) == expected


@pytest.mark.parametrize("name", ["both", "leading", "for"])
def test_the_words_of_trim_and_substring_are_names_elsewhere(name, table_of):
    assert evaluate(table_of({name: [" ab "]}), f"substring(trim({name}) FROM 1 FOR 1) || {name}") == ["a ab "]


@pytest.mark.parametrize("name", ["#CHROM", "p.value.1", "1000G_AF", "end", "left", "group", "date", "größe"])
def test_names_need_no_quotes(name, table_of):
    table = table_of({name: [1, 2, 3], "odd name": [1, 1, 1]})
    text = f'CASE WHEN {name} > 1 THEN {name} ELSE "odd name" - `odd name` END'
    assert evaluate(table, text) == [0, 2, 3]


@pytest.mark.parametrize("kind", [pa.int8(), pa.uint8(), pa.int64(), pa.float32(), pa.string()])
def test_arithmetic_is_in_doubles(kind, table_of):
    table = table_of(pa.table({"m": pa.array([1.1, 9.9, 5], "float32"), "e": pa.array([0, 8, 120]).cast(kind)}))
    assert evaluate(table, "m * pow(10, -e)") == pytest.approx([1.1, 9.9e-8, 5e-120], rel=1e-15, abs=0)
    assert evaluate(table, "pow(10, -e * 4)") == pytest.approx([1, 1e-32, 0], rel=1e-15, abs=0)
    assert evaluate(table, "pow(10, -e::int)") == pytest.approx([1, 1e-8, 1e-120], rel=1e-15, abs=0)
    assert evaluate(table, "e::int * 10000000000 * 10000000000") == [0, 8e20, 120e20]


def test_derived_columns_can_be_used(table_of):
    class Twice:
        fields = (pa.field("twice", pa.float64()),)
        helpers = ()

        def compute(self, batch):
            return {"twice": pa.array(2 * batch.column("n").to_numpy(zero_copy_only=False))}

    assert evaluate(table_of(ROWS).with_derived(Twice()), "twice - n") == ROWS["n"].to_pylist()


def test_a_narrow_float_is_the_decimal_that_it_prints_as():
    rng = np.random.default_rng(0)
    any_bits = rng.integers(0, 2**32, 20_000, dtype=np.uint32).view(np.float32)
    singles = np.concatenate([any_bits, np.float32(np.arange(2001) / 2000), np.float32(2.0 ** np.arange(-60, 40))])
    for narrow in (singles[np.isfinite(singles)], np.float16([0.01, 0.05, 300])):
        found = inputs.read_column(pa.array(narrow), inputs.InputReading.NUMBER, False)
        assert found.to_pylist() == [float(str(value)) for value in narrow]


def test_text_that_is_missing_true_or_false(write, table_of):
    table = table_of(write("chrom\tok\tr\n1\tTRUE\tT\nNA\tfalse\tF\nX\tNA\tNA\n.\tTrue\tT\n"))
    assert evaluate(table, "chrom IS NOT NULL") == [True, False, True, False]
    assert evaluate(table, "chrom <> '1'") == [False, None, True, None]
    assert evaluate(table, "ok", condition=True) == [True, False, None, True]
    assert evaluate(table, "ok") == ["TRUE", "false", "NA", "True"]
    for text in ("NOT ok", "ok = false", "ok = 'false'", "NOT r", "r <> true"):
        assert evaluate(table, text) == [False, True, None, False]
    assert expressions.resolve(table, "chrom", "--where", condition=True).sql is None


def test_columns_that_start_with_missing_values(write, table_of):
    table = table_of(write("ok,gene,maf\n" + "NA,NA,NA\n" * 1200 + "true,A1,0.2\n"))
    for text in ("ok", "ok AND maf > 0.1", "ok = true", "gene = 'A1'", "gene IS NOT NULL"):
        assert np.flatnonzero(evaluate(table, text, condition=True)).tolist() == [1200]


def test_a_stray_value_is_placed_and_the_advice_works(write, table_of):
    table = table_of(write("chrom,ok\n" + "1,true\n" * 1200 + "X,maybe\n"))
    with pytest.raises(mtcli.DataError, match=r"ok is maybe at .* line 1202.*true or false"):
        evaluate(table, "NOT ok")
    with pytest.raises(mtcli.DataError, match=r"""chrom is X at .* line 1202.*"chrom"::text = '1'; try_cast"""):
        evaluate(table, "chrom = 1")
    assert evaluate(table, "\"chrom\"::text = '1'")[-2:] == [True, False]
    assert evaluate(table, "try_cast(chrom AS int) <= 22")[-2:] == [True, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(x)", r"ln\(x\), log10\(x\)"),
        ("log(10, x)", r"ln\(x\), log10\(x\)"),
        ("x ^ 2", r"pow\(x, y\)"),
        ("0 < x < 5", "chains comparisons"),
        ("n = 1 OR 2", "must be a condition"),
        ("ceil(x, 1)", "does not take 2"),
        ("regexp_like(s, 'a', 'm')", "takes the options 'i'"),
        ("x - avg(x)", "functions of one row"),
        ("abs(x) OVER ()", "one row only"),
        ("x --1", "comment"),
        ("x > 1; x", "character"),
        ("x, n", "not valid SQL"),
        ("s = 'a", "open quote"),
        ("1 + 1", "no column"),
        ("(" * 33 + "x" + ")" * 33, "32 deep"),
        ("x+" * 2000 + "x", "4,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message, table_of):
    with pytest.raises(mtcli.UsageError, match=message):
        expressions.resolve(table_of(ROWS), text, "--where")


@pytest.mark.parametrize(
    "text",
    [
        "n IN (FROM '{}')",
        "n IN ((FROM '{}'))",
        "n IN (SELECT k FROM read_csv('{}'))",
        "n IN '{}'",
        "n IN (read_csv('{}'))",
        "n IS DISTINCT FROM (FROM '{}')",
        "n = ANY (FROM '{}')",
        "abs(n) AND EXISTS (FROM '{}')",
        "n FROM '{}'",
        "n) FROM '{}' WHERE (n",
    ],
)
def test_files_are_refused_before_anything_is_evaluated(text, write, table_of, monkeypatch):
    monkeypatch.setattr(expressions, "_evaluate", lambda *_: pytest.fail("evaluated"))
    path = write("k\n1\n2\n", "ids.csv")
    for place in (path, path.as_uri()):
        with pytest.raises(mtcli.MtcliError):
            expressions.resolve(table_of(ROWS), text.format(place), "--where")


def test_quotes_in_text_stay_text(table_of):
    tricky = ["\\", "\\' OR true --", "') FROM self --", '"c0"']
    listed = ", ".join("'" + text.replace("'", "''") + "'" for text in tricky)
    assert evaluate(table_of({"s": [*tricky, "a"]}), f"s IN ({listed})") == [True] * 4 + [False]


def test_the_longest_and_deepest_expressions_work(table_of):
    table, frames = table_of({"x": [-1, 400]}), sys.getrecursionlimit()
    assert evaluate(table, "abs(" * 32 + "x" + ")" * 32) == [1, 400]
    assert evaluate(table, " or ".join(f"x={value}" for value in range(440))) == [False, True]
    assert sys.getrecursionlimit() == frames


def test_nonsense_never_gives_a_traceback(table_of):
    words = """x n s ok x n s ok 1 0 .5 1e999 'a' '1' null true ( ) ( ) , + - * / // % || :: = < <> ~ . [ ] ? : @ and
    or not in is between like case when then else end as distinct from int text abs( trim( cast( substring( round( if(
    coalesce( left( concat_ws( nullif(""".split()
    rng, table = random.Random(0), table_of(ROWS)
    for _ in range(400):
        text = " ".join(rng.choices(words, k=rng.randint(1, 6)))
        with contextlib.suppress(mtcli.MtcliError):
            evaluate(table, text + ")" * (text.count("(") - text.count(")")))

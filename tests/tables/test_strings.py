import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from mtcli.tables import strings


@given(
    st.lists(
        st.text("-0123456789", max_size=17) | st.sampled_from(["1.5", "1e3", " 1", ":", "/", "1é", "1234567:"]),
        max_size=4,
    )
)
def test_whole_numbers_are_pythons_or_left_to_arrow(texts):
    found = strings.whole_numbers(pa.array(["x", *texts, "999999999"])[1:-1])  # with bytes to spare behind the last
    is_plain = texts and all(text.removeprefix("-").isdigit() and len(text) <= 15 for text in texts)
    assert (found is not None) == bool(is_plain)
    assert found is None or found.tolist() == list(map(float, texts))


@given(st.lists(st.text(".NA1", max_size=3), min_size=1))
def test_only_the_usual_marks_become_null(texts):
    expected = [None if text in ("", ".", "NA") else text for text in [*texts, "1"]]
    assert strings.usual_missing_as_null(pa.array([*texts, "1"])).to_pylist() == expected


@given(st.lists(st.tuples(st.text("ab", max_size=2), st.integers(1, 60)), min_size=1))
def test_runs_are_encoded_as_arrow_encodes_them(runs):
    values = pa.array([text for text, length in runs for _ in range(length)])[1:]
    assert strings.encode(values).to_pylist() == values.to_pylist()

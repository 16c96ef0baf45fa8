import re

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from mtcli.tables.variant_ids import chromosome_between, places_in_ids

PIECES = ["chr", "Chr", "1", "22", "007", "X", "MT", "rs", "_", ":", "591531", "A", "é"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=5).map("".join), max_size=20))
def test_ids_are_read_as_a_regular_expression_reads_them(ids):
    ids = [*ids, "chr1_591531_G_A_b38", "X:5", "MT_7"]
    labels, positions = places_in_ids(pa.array(ids))
    for text, name, position in zip(ids, labels.names.take(labels.codes).to_pylist(), positions, strict=True):
        match = re.match(r"(?:[Cc]hr)?(?:0*([1-9]\d?)|(X|M)T?)[_:](\d+)", text)
        assert name == (match and (match[1] or match[2]))
        assert np.isnan(position) if match is None else np.isclose(position, int(match[3]))


IDS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=5).map("".join) | st.from_regex(
    r"\A(chr)?[12]{1,2}_.{0,2}\Z"
)


@given(st.lists(IDS, min_size=1, max_size=4))
def test_the_bounds_of_ids_tell_only_what_holds_for_each(ids):
    if chromosome := chromosome_between(min(ids).encode(), max(ids).encode()):
        labels, _ = places_in_ids(pa.array(ids))
        assert set(labels.names.take(labels.codes).to_pylist()) == {chromosome}


def test_the_bounds_of_one_chromosome_tell_it():
    assert chromosome_between(b"chr2_10_A_G", b"chr2_9_A_G") == "2"
    assert chromosome_between(b"chr2_10_A_G", b"chr3_9_A_G") is None
    assert chromosome_between(b"chr2_10_A_G", b"chr2_x") is None


def test_ids_in_a_dictionary_are_read_alike():
    ids = pa.array(["rs1", "chr2_5", "X:7", "chr2_5"] * 3)
    (plain, plain_positions), (coded, positions) = map(places_in_ids, (ids, ids.dictionary_encode()))
    assert coded.names.take(coded.codes) == plain.names.take(plain.codes)
    np.testing.assert_array_equal(positions, plain_positions)

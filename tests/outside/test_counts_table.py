import polars as pl
import pytest

import mtcli

TESTS = pl.DataFrame({"chrom": ["1", "2"], "kind": ["a", "b"], "pvalue": [1e-6, 1e-5]})
COUNTS = "fold,level,tests\n1,a,100\n1,b,200\n2,a,300\n2,b,400\n"


@pytest.mark.parametrize("totals", ["Total,,1000\n", "1,Subtotal,300\n2,Subtotal,700\n", "all,all,1000\n"])
def test_totals_are_refused_and_the_table_works_without_them(write, totals):
    def count(table):
        return mtcli.ihw(TESTS, counts=write(table, "counts.csv"), categorical="kind", fold_col="chrom").tests

    with pytest.raises(mtcli.DataError, match=r"the sum of the other rows.*Remove the totals"):
        count(COUNTS + totals)
    assert count(COUNTS) == 1000
    assert count(COUNTS + "1,total RNA,50\n") == 1050

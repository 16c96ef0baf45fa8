"""The R file, in real R."""

import shutil

import polars as pl
import pytest

from tests.manual.pages import blocks, egenes_of_the_tutorial, run_shell, unpack_tutorial
from tests.support import cli, scan

pytestmark = [pytest.mark.long, pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")]


def run_r(code, folder, **variables):
    (folder / "test.R").write_text(code)
    return run_shell("Rscript --vanilla test.R", folder, **variables).stdout


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mtcli.R").write_text(cli("r-script").stdout)
    return tmp_path


def test_the_page_gives_the_numbers_of_the_command_line(tmp_path):
    unpack_tutorial(tmp_path)
    run_shell("".join(blocks("r.md", "sh")), tmp_path)
    checks = """stopifnot(nrow(hits) > 100, identical(result$mt_rejected, written$mt_rejected),
                          identical(result$mt_padj, written$mt_padj), identical(result[names(scan)], scan))"""
    checks += f"\nstopifnot(nrow(egenes) == {egenes_of_the_tutorial()})"
    assert "finite-sample FDR" in run_r("".join(blocks("r.md", "r")) + checks, tmp_path)


def test_rows_keep_their_types_and_names(folder):
    code = r"""
    source("mtcli.R")
    set.seed(1)
    d <- data.frame(pvalue = runif(500)^4, kind = factor(c("b", 'a,"x"\n'), c("b", 'a,"x"\n')), id = "007",
                    day = Sys.Date(), row.names = paste0("g", 500:1))
    d$pvalue[c(3, 77)] <- NA
    d$nested <- as.list(1:500)
    every <- mtcli(d, "adjust", method = "BY")
    some <- mtcli(d, "adjust", where = "kind = 'b'", all = FALSE, prefix = "x_")
    kept <- d[d$kind == "b", ]
    stopifnot(identical(every[names(d)], d), is.logical(every$mt_rejected),
              isTRUE(all.equal(every$mt_padj, p.adjust(d$pvalue, "BY"), tolerance = 1e-12)),
              identical(rownames(some), rownames(kept)[which(p.adjust(kept$pvalue, "BH") <= 0.05)]),
              all(some$x_rejected))
    cat(tryCatch(mtcli(d, "adjust", p_col = "absent"), error = conditionMessage))
    """
    said = run_r(code, folder)
    assert "absent" in said
    assert "the data frame" in said


def test_genes_come_back_with_their_best_rows(folder):
    scan().with_columns(gene=pl.format("g{}_{}", "chrom", pl.int_range(pl.len()) // 30)).write_csv(folder / "in.csv")
    cli("genes", folder / "in.csv", "-o", folder / "out.csv")
    code = """
    source("mtcli.R")
    found <- mtcli(read.csv("in.csv"), "genes", all = FALSE)
    written <- read.csv("out.csv")
    stopifnot(identical(found$id, written$id), isTRUE(all.equal(found$mt_padj, written$mt_padj)))
    cat(nrow(found))
    """
    assert int(run_r(code, folder)) > 20


def test_only_the_users_own_library_path_reaches_the_program(folder):
    (folder / "program").write_text('#!/bin/sh\necho "error: [$LD_LIBRARY_PATH]" >&2; exit 1\n')
    (folder / "program").chmod(0o755)
    code = """source("mtcli.R"); options(mtcli.path = "./program")
    cat(tryCatch(mtcli(data.frame(p = 1)), error = conditionMessage))"""
    assert run_r(code, folder, LD_LIBRARY_PATH="/my/own") == "[/my/own]"

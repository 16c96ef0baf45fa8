"""The R file, in real R."""

import json
import re
import shutil

import polars as pl
import pytest

from mtcli.interface.options import OPTIONS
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


def test_a_matrix_or_array_of_one_column_is_a_column(folder):
    code = """
    source("mtcli.R")
    set.seed(1)
    d <- data.frame(pvalue = runif(400)^4, x = runif(400), kind = rep(c("a", "b"), 200))
    d$scaled <- scale(d$x)
    d$mean <- tapply(d$x, d$kind, mean)[d$kind]
    d$kept <- I(d$x)
    d$wide <- cbind(d$x, d$x)
    for (name in c("scaled", "mean", "kept")) {
      d$plain <- abs(as.numeric(d[[name]]))
      found <- mtcli(d, "adjust", weight_col = paste0("abs(", name, ")"))
      stopifnot(identical(found$mt_weight, mtcli(d, "adjust", weight_col = "plain")$mt_weight),
                identical(found$scaled[, 1], d$scaled[, 1]))
    }
    cat(unique(mtcli(d, "adjust", each = "upper(kind)")$mt_each))
    """
    assert run_r(code, folder) == "A B"


def test_paths_may_start_with_a_tilde_and_print_settings_do_not_matter(folder):
    table = scan().with_columns(pos=pl.int_range(pl.len()) * 100 + 1)
    table.drop("distance").write_csv(folder / "in.csv")
    table["id", "distance"].write_csv(folder / "distances.csv")
    (folder / "peaks.bed").write_text("".join(f"{chrom}\t5000\t6000\n" for chrom in range(1, 6)))
    code = """
    source("mtcli.R")
    d <- read.csv("in.csv")
    run <- function() mtcli(d, "ihw", join = "~/distances.csv", on = "id", covariate_col = "distance", alpha = 0.1,
                            breaks = c(5000.5, 2e4), seed = 1e5, summary = "~/summary.json", tmpdir = "~")
    usual <- run()
    options(OutDec = ",", scipen = -5, digits = 3)
    stopifnot(identical(run(), usual), getOption("OutDec") == ",")
    near <- mtcli(d, "ihw", bed = c(peak = "~/peaks.bed"))
    stopifnot(identical(mtcli(d, "ihw", bed = "peak=~/peaks.bed"), near))
    """
    run_r(code, folder, HOME=str(folder))
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["alpha"], summary["seed"], summary["breaks"]) == (0.1, 100_000, [[5000.5, 20_000]])


def test_r_knows_every_option_that_names_a_file():
    listed = re.search(r"\.mtcli_paths <- c\((.*?)\)", cli("r-script").stdout, re.DOTALL)[1]
    files = {name for name, option in OPTIONS.items() if re.search("FILE|DIR", option.metavar or "")}
    assert {"bed", *re.findall(r"\w+", listed)} == files

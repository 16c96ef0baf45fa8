"""The layouts that tools write without a header, told by their width and by what the first rows hold."""

from dataclasses import dataclass

import pyarrow as pa

from mtcli.tables import values
from mtcli.tables.table import Table

_QTLTOOLS = "phe_id phe_chr phe_from phe_to phe_strd n_var_in_cis dist_phe_var var_id var_chr var_from var_to"
_QTLTOOLS_GROUPS = _QTLTOOLS.replace("phe_id", "grp_id").replace("phe_strd", "phe_strd phe_id n_phe_in_grp")
_FIT = "dof1 dof2 bml1 bml2 nom_pval"
_FASTQTL = "gene_id num_var beta_shape1 beta_shape2"
_STRAND = "strand"
_TEXT = "text"
_COUNT = "count"
_P = "p"
_HOLDS = {
    "phe_strd": _STRAND,
    **dict.fromkeys(("var_id", "variant_id", "gene_id"), _TEXT),
    **dict.fromkeys(("n_var_in_cis", "num_var", "dist_phe_var", "tss_distance", "best_hit", "dof1"), _COUNT),
    **dict.fromkeys(("nom_pval", "r_squared", "adj_emp_pval", "adj_beta_pval"), _P),
    **dict.fromkeys(("pval_nominal", "pval_perm", "pval_beta"), _P),
}


@dataclass(frozen=True)
class KnownLayout:
    tool: str
    names: str


LAYOUTS = (
    KnownLayout("QTLtools --nominal", f"{_QTLTOOLS} nom_pval slope best_hit"),
    KnownLayout("QTLtools --nominal", f"{_QTLTOOLS} nom_pval r_squared slope best_hit"),
    KnownLayout("QTLtools --nominal", f"{_QTLTOOLS} nom_pval r_squared slope slope_se best_hit"),
    KnownLayout("QTLtools --nominal --grp-best", f"{_QTLTOOLS_GROUPS} nom_pval r_squared slope best_hit"),
    KnownLayout("QTLtools --nominal --grp-best", f"{_QTLTOOLS_GROUPS} nom_pval r_squared slope slope_se best_hit"),
    KnownLayout("QTLtools --permute", f"{_QTLTOOLS} {_FIT} slope adj_emp_pval adj_beta_pval"),
    KnownLayout("QTLtools --permute", f"{_QTLTOOLS} {_FIT} r_squared slope adj_emp_pval adj_beta_pval"),
    KnownLayout("QTLtools --permute", f"{_QTLTOOLS} {_FIT} r_squared slope slope_se adj_emp_pval adj_beta_pval"),
    KnownLayout("FastQTL --permute", f"{_FASTQTL} true_df variant_id tss_distance pval_nominal pval_perm pval_beta"),
    KnownLayout(
        "FastQTL --permute", f"{_FASTQTL} true_df variant_id tss_distance pval_nominal slope pval_perm pval_beta"
    ),
    KnownLayout(
        "FastQTL --permute",
        f"{_FASTQTL} true_df pval_true_df variant_id tss_distance ma_samples ma_count maf ref_factor pval_nominal "
        "slope slope_se pval_perm pval_beta",
    ),
)


def recognise_layout(table: Table) -> KnownLayout | None:
    if any(file.has_header for file in table.files):
        return None
    fitting = [layout for layout in LAYOUTS if len(layout.names.split()) == len(table.stored_names)]
    if not fitting:
        return None
    sample = list(table.sample(table.stored_names).values())
    for layout in fitting:
        if all(
            _holds(first, _HOLDS[name])
            for name, first in zip(layout.names.split(), sample, strict=True)
            if name in _HOLDS
        ):
            return layout
    return None


def _holds(first: pa.Array, kind: str) -> bool:
    present = values.canonical(first).drop_null()
    if not len(present):
        return False
    if kind == _STRAND:
        return set(present.to_pylist()) <= {"+", "-"}
    if values.number_share(present) < 1:
        return kind == _TEXT
    try:
        numbers = values.to_numbers(present)
    except values.NotANumber:
        return kind == _TEXT
    if kind == _P:
        return not ((numbers < 0) | (numbers > 1)).any()
    return kind == _COUNT and not (numbers % 1 > 0).any()

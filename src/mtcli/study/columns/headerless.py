"""The layouts that tools write without a header, told by their width and by what the first rows hold."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from mtcli.tables import values
from mtcli.tables.table import Table

_PLACE = "phe_chr phe_from phe_to phe_strd"
# How QTLtools names what it tested: alone, and under --grp-mean, --grp-pca1 and --grp-best.
_PHENOTYPES = (
    f"phe_id {_PLACE}",
    f"grp_id {_PLACE} n_phe_in_grp",
    f"grp_id {_PLACE} ve_by_pc1 n_phe_in_grp",
    f"grp_id {_PLACE} phe_id n_phe_in_grp",
)
_VARIANT = "n_var_in_cis dist_phe_var var_id var_chr var_from var_to"
_EFFECTS = ("slope", "r_squared slope", "r_squared slope slope_se")
_FASTQTL_RESULTS = (
    "variant_id tss_distance pval_nominal",
    "variant_id tss_distance pval_nominal slope",
    "pval_true_df variant_id tss_distance ma_samples ma_count maf ref_factor pval_nominal slope slope_se",
)
_STRAND = "strand"
_TEXT = "text"
_COUNT = "count"
_P = "p"
_HOLDS = {
    "phe_strd": _STRAND,
    **dict.fromkeys(("var_id", "variant_id", "gene_id"), _TEXT),
    **dict.fromkeys(("n_var_in_cis", "num_var", "dist_phe_var", "tss_distance", "best_hit", "dof1"), _COUNT),
    **dict.fromkeys(("n_phe_in_grp", "group_size"), _COUNT),
    **dict.fromkeys(("nom_pval", "r_squared", "ve_by_pc1", "adj_emp_pval", "adj_beta_pval"), _P),
    **dict.fromkeys(("pval_nominal", "pval_perm", "pval_beta"), _P),
}


@dataclass(frozen=True)
class KnownLayout:
    tool: str
    names: str


def _layouts() -> Iterator[KnownLayout]:
    for phenotype, effect in itertools.product(_PHENOTYPES, _EFFECTS):
        pair = f"{phenotype} {_VARIANT}"
        yield KnownLayout("QTLtools --nominal", f"{pair} nom_pval {effect} best_hit")
        yield KnownLayout(
            "QTLtools --permute", f"{pair} dof1 dof2 bml1 bml2 nom_pval {effect} adj_emp_pval adj_beta_pval"
        )
    for group, result in itertools.product(("", "group_id group_size"), _FASTQTL_RESULTS):
        names = f"gene_id num_var beta_shape1 beta_shape2 true_df {result} pval_perm pval_beta {group}"
        yield KnownLayout("FastQTL --permute", names)


LAYOUTS = tuple(_layouts())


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

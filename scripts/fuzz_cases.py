"""Cases for the fuzzer: sound inputs of each kind, then damaged. A case is its files and `mtcli.adjust`'s keywords."""

import csv
import gzip
import io
import re
import struct
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq

Case = tuple[dict[str, bytes], dict[str, object]]

PIECES = [
    *(bytes([byte]) for byte in b'\t,;| "\n\r#\\.-+e09:=\0\x1a\xff\xef'),
    *(b"", b'""', b'"\n', b'\n"', b',"', b'",', b"\r\n", b"\n\n", b"##", b"# ", b"\xef\xbb\xbf", b"\xff\xfe"),
    *(b"p", b"pvalue", b"NA", b"inf", b"1e999", b"9" * 25, b"-1", b"chr", b"#CHROM", "é٣".encode(), b"x" * 5000),
]
NOTES = ["a", "a b", "a,b", "a\tb", "a\nb", "\n", "\na\n", 'a "b"\nc', "a\r\nb", "#", "", "NA", "5'", "gène", "1,5"]
ATOMS = (
    "maf pos id note ok \"maf\" pvalue 0 1 -1 0.05 1e-400 1e999 99999999999999999999 'a' '' '%' '(' NULL true".split()
)
OPERATORS = [*"+ - * / % = <> < >= || AND OR LIKE ILIKE ~ ^ //".split(), "IS DISTINCT FROM"]
FUNCTIONS = "abs ln log10 log sqrt exp round floor pow least coalesce nullif lower length substr split_part sum".split()
FORMS = [
    *("({0})", "NOT {0}", "-{0}", "{0} IS NULL", "{0} IN ({1}, {2})", "{0} BETWEEN {1} AND {2}", "{0}::text"),
    *("CAST({0} AS INT)", "CAST({0} AS DOUBLE)", "CASE WHEN {0} THEN {1} ELSE {2} END", "{0} IN (SELECT {1})"),
]
# The lines above the rows, and a row.
SNP_LAYOUTS = {
    "snps.txt": ("snp\tchr\tpos\n", "rs{number}\t{chrom}\t{left}\n"),
    "snps.bim": ("", "{chrom}\trs{number}\t0\t{left}\tA\tG\n"),
    "snps.pvar": ("##source=x\n#CHROM\tPOS\tID\tREF\tALT\n", "{chrom}\t{left}\trs{number}\tA\tG\n"),
    "snps.vcf": (
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts1\n",
        "{chrom}\t{left}\trs{number}\tA\tG\t.\tPASS\tAF=0.1\tGT\t0|1\n",
    ),
}
GENE_LAYOUTS = {
    "genes.txt": ("geneid\tchr\tleft\tright\n", "g{number}\t{chrom}\t{left}\t{right}\n"),
    "genes.bed": ("", "{chrom}\t{left}\t{right}\tg{number}\t0\t+\n"),
    "named.bed": ("#chr\tstart\tend\tgene_id\n", "{chrom}\t{left}\t{right}\tg{number}.1\n"),
    "genes.gtf": ("#!build x\n", '{chrom}\tx\tgene\t{left}\t{right}\t.\t+\t.\tgene_id "g{number}"; level 2;\n'),
    "genes.gff3": ("##gff-version 3\n", "{chrom}\tx\tgene\t{left}\t{right}\t.\t-\t.\tID=gene:g{number};Name=a%2Cb\n"),
}


def damage(data: bytes, rng: Random, reach: int | None = None) -> bytes:
    """Up to five changes, within the first `reach` bytes."""
    changed = bytearray(data)
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        at = rng.randrange(min(len(changed), reach or len(changed)) + 1)
        action = rng.random()
        if action < 0.05:
            del changed[at:]
        elif action < 0.15:
            changed[at:at] = data[rng.randrange(len(data) + 1) :][: rng.randrange(80)]
        else:
            changed[at : at + rng.choice([0, 0, 1, 8])] = rng.choice(PIECES)
    return bytes(changed)


def perhaps_compressed(data: bytes, rng: Random) -> bytes:
    return gzip.compress(data, mtime=0) if rng.random() < 0.3 else data


def table(rng: Random, rows: int, **layout) -> str:
    notes = rng.choice([["a"], NOTES, [rng.choice(NOTES)]])
    columns = {
        "id": [f"rs{row}" for row in range(rows)],
        "note": rng.choices(notes, k=rows),
        "pos": [rng.randrange(1000) for _ in range(rows)],
        "maf": rng.choices(["0.01", "0.3", "NA"], k=rows),
        "ok": rng.choices(["true", "false"], k=rows),
        "pvalue": [f"{rng.random() ** 2:.3g}" for _ in range(rows)],
    }
    names = rng.sample(list(columns), len(columns))
    text = io.StringIO()
    csv.writer(text, **layout).writerows([names, *zip(*(columns[name] for name in names), strict=True)])
    return text.getvalue()


def any_layout(rng: Random) -> dict[str, object]:
    return {
        "delimiter": rng.choice("\t\t,,; |"),
        "lineterminator": rng.choice(["\n", "\n", "\r\n", "\r"]),
        "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }


def dialect(rng: Random) -> Case:
    text = table(rng, rng.choice([0, 1, 4]), **any_layout(rng))
    if rng.random() < 0.2:
        text = text.replace("\t", "   ")
    text = rng.choice(["", "", "#", "# ", "##a=<b,c>\n", "Table S1\n\n", '"A\ntitle",,\n']) + text
    data = text.encode(rng.choice(["utf-8"] * 5 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]))
    options = rng.choice(
        [{}] * 5
        + [{"sep": rng.choice(["tab", ",", "whitespace", "#", "\\"])}, {"p_col": "2"}, {"columns": "a,b,c,d,e,p"}]
        + [{"encoding": rng.choice(["utf-8", "utf-16", "shift_jis", "utf-7", "unicode_escape", "idna"])}]
    )
    return {"table": perhaps_compressed(damage(data, rng, 90), rng)}, {"data": "table", **options}


def fields(rng: Random) -> Case:
    data = table(rng, rng.choice([10, 40, 220]), **any_layout(rng)).encode()
    return {"table": perhaps_compressed(damage(data, rng), rng)}, {"data": "table", "complete": True}


def any_expression(rng: Random, depth: int) -> str:
    if depth == 0:
        return rng.choice(ATOMS)
    parts = [any_expression(rng, rng.randrange(depth)) for _ in range(3)]
    call = f"{rng.choice(FUNCTIONS)}({', '.join(parts[: rng.choice([0, 1, 1, 1, 2, 3])])})"
    return rng.choice([call, f"{parts[0]} {rng.choice(OPERATORS)} {parts[1]}", rng.choice(FORMS).format(*parts)])


def expression(rng: Random) -> Case:
    where = any_expression(rng, rng.randint(1, 3)) + rng.choice(["", " > 0", " IS NOT NULL"])
    if rng.random() < 0.3:
        where = damage(where.encode(), rng).decode(errors="surrogateescape")  # as a shell's arguments are
    if rng.random() < 0.03:
        depth = rng.choice([30, 300, 1500])
        where = rng.choice(["(" * depth + where + ")" * depth, "NOT " * depth + where, "1+" * depth + where])
    return {"table": table(rng, 12).encode()}, {"data": "table", "where": where, "complete": True}


def locations(rng: Random) -> Case:
    pairs = [(snp, gene) for snp in range(8) for gene in range(4) if snp % 2 == gene % 2]
    rows = [f"rs{snp}\tg{gene}\t{rng.random() ** 4:.3g}\n" for snp, gene in pairs]
    files = {"table": "".join(["SNP\tgene\tp-value\n", *rows]).encode()}
    options: dict[str, object] = {"data": "table", "pairs": rng.choice(["cis", "cis", "all", "trans"])}
    for option, layouts, count in (("snps", SNP_LAYOUTS, 8), ("genes", GENE_LAYOUTS, 4)):
        options[option] = name = rng.choice(list(layouts))
        above, row = layouts[name]
        rows = [row.format(number=at, chrom=1 + at % 2, left=100 * at + 1, right=100 * at + 50) for at in range(count)]
        files[name] = "".join([above, *rows]).encode()
    name = rng.choice(list(files))
    files[name] = perhaps_compressed(damage(files[name], rng), rng)
    return files, options


def id_of_row(row: int) -> str:
    """No small change turns one row's id into another's."""
    return f"<{row * 2654435761 % 16**8:08x}{row:04}>"


def parquet(rng: Random) -> Case:
    """Few rows are discoveries, so that they are picked out of the pages."""
    rows = range(rng.choice([200, 1500]))
    nulls = rng.choice([0, 0, 0.2])
    columns = {
        "row": list(rows),
        "id": [id_of_row(row) if rng.random() >= nulls else None for row in rows],
        "gene": [f"g{row // 9}" if rng.random() >= nulls else None for row in rows],
        "pvalue": [1e-9 if row % 37 == 30 else rng.uniform(0.01, 1) for row in rows],
    }
    data = pa.table(columns)
    if not nulls and rng.random() < 0.5:
        data = data.cast(pa.schema([field.with_nullable(False) for field in data.schema]))
    pq.write_table(
        data,
        sink := io.BytesIO(),
        compression=rng.choice(["none", "none", "snappy", "zstd"]),
        use_dictionary=rng.choice([False, ["gene"]]),
        data_page_version=rng.choice(["1.0", "2.0"]),
        data_page_size=rng.choice([500, 1 << 20]),
        write_batch_size=50,
        write_statistics=False,
    )
    pages_end = sink.tell() - 8 - pq.read_metadata(sink).serialized_size
    return {"table": damage_pages(sink.getvalue(), pages_end, rng)}, {"data": "table", "complete": True}


def damage_pages(data: bytes, pages_end: int, rng: Random) -> bytes:
    """Change bytes in place, as the footer says where the pages are."""
    changed = bytearray(data)
    lengths = [match.start() for match in re.finditer(rb"\x0e\0\0\0<", data)]
    headers = [match.end() for match in re.finditer(rb"\x2c\x15|\x5c\x15", data[:pages_end])]
    action = rng.random()
    if action < 0.3 and lengths:  # one id swallows the next, so the page has fewer values than it states
        struct.pack_into("<i", changed, rng.choice(lengths), 14 + 18 * rng.choice([1, 2]))
    elif action < 0.5 and headers:  # the stated number of values changes
        changed[rng.choice(headers)] ^= rng.choice([2, 4, 8])
    else:
        for _ in range(rng.choice([0, 1, 1, 3])):
            changed[rng.randrange(4, pages_end)] ^= 1 << rng.randrange(8)
    return bytes(changed)


KINDS = {"dialect": dialect, "fields": fields, "expression": expression, "locations": locations, "parquet": parquet}

"""Cross-links in the report: each is one match with two chains, and pairs are found by peptide and protein."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from pepchord.kinds.display import Chain, Display, IsolatedChain, Marking
from pepchord.kinds.links.adaptation import with_higher_charges
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.models.ion_models import Models
from pepchord.results import Results
from pepchord.results.matches import peptide_of

_ALPHA, _BETA = "\N{GREEK SMALL LETTER ALPHA}", "\N{GREEK SMALL LETTER BETA}"
_TIMES = " \N{MULTIPLICATION SIGN} "
_GROUP = ["run", "group"]
_COUNTED = {
    "crosslinks": "cross-link matches",
    "residue_pairs": "residue pairs",
    "protein_pairs": "protein pairs",
}


_FEWER_RESIDUE_PAIRS = (
    "There are fewer residue pairs than protein pairs, "
    "since a residue pair must also have both its positions right."
)
_MAIN_COLUMNS = {
    "crosslinks": (
        "peptide",
        "charge",
        "run",
        "scans",
        "proteins",
        "fdr_class",
        "score",
        "e_value",
        "q_value",
    ),
    "links": ("title", "peptide", "fdr_class", "matches", "position_probability", "score", "q_value"),
    "protein_pairs": ("title", "fdr_class", "matches", "score", "q_value"),
}


def link_display(results: Results) -> Display:
    chains = (pl.format("{} ({})", f"peptide_{end}", f"link_position_{end}") for end in "ab")
    proteins = pl.concat_list("proteins_a", "proteins_b")
    crosslinks = _with_modifications(results.lazy("crosslinks"), results).with_columns(
        peptide=pl.concat_str(chains, separator=_TIMES),
        proteins=proteins.list.unique(maintain_order=True),
        site_probability=pl.min_horizontal("position_probability_a", "position_probability_b"),
    )
    # Among the matches, each link takes the place of its first chain.
    single = results.lazy("psms").filter(pl.col("link_type").ne_missing("cross-link"))
    matches = pl.concat(
        [single, crosslinks.with_columns(link_type=pl.lit("cross-link"))], how="diagonal_relaxed"
    )
    links, pairs = (
        results.lazy(name)
        .join(crosslinks.select(*_GROUP, "peptide"), on=_GROUP, how="left", maintain_order="left")
        .with_columns(proteins=proteins)
        for name in ("links", "protein_pairs")
    )
    names = [pl.col(f"proteins_{end}").list.first() for end in "ab"]
    residues = [
        pl.format("{} {}", name, pl.col(f"residues_{end}").list.first())
        for name, end in zip(names, "ab", strict=True)
    ]
    tables = {
        "psms": matches,
        "crosslinks": crosslinks,
        "links": links.with_columns(
            title=pl.concat_str(residues, separator=_TIMES),
            positions=pl.concat_list("residues_a", "residues_b"),
        ),
        "protein_pairs": pairs.with_columns(title=pl.concat_str(names, separator=_TIMES)),
    }
    counts = {wording: results.summary["identified"][name] for name, wording in _COUNTED.items()}
    remark = _FEWER_RESIDUE_PAIRS * (counts["residue pairs"] < counts["protein pairs"])
    return Display(counts, remark, tables=tables, main_columns=_MAIN_COLUMNS, chains=_chains(crosslinks))


def _chains(crosslinks: pl.LazyFrame) -> pl.DataFrame:
    targets = crosslinks.filter(~pl.col("is_decoy")).collect()
    return pl.concat(
        targets.select("peptide", "run", "scan", "q_value", proteins=f"proteins_{end}").with_columns(
            sequence=pl.Series(
                [peptide_of(link, f"_{end}").sequence for link in targets.iter_rows(named=True)],
                dtype=pl.String,
            )
        )
        for end in "ab"
    )


def _with_modifications(crosslinks: pl.LazyFrame, results: Results) -> pl.LazyFrame:
    """Add each chain's `sequence` and `modifications`, unless the result was read from its files."""
    for number, end in enumerate("ab" if results.has("link_matches") else ""):
        columns = pl.col("sequence", "modifications").name.suffix(f"_{end}")
        chain = results.lazy("link_matches").filter(chain=number).select(*_GROUP, columns)
        crosslinks = crosslinks.join(chain, on=_GROUP, how="left", maintain_order="left")
    return crosslinks


def link_marking(match: Mapping[str, Any], linkers: Sequence[Crosslinker]) -> Marking | None:
    if match.get("peptide_b") is None:
        return None
    # An older result had one linker, and does not name it in each row.
    linker = next((each for each in linkers if each.name == match["crosslinker"]), linkers[0])
    a, b = peptide_of(match, "_a"), peptide_of(match, "_b")
    chains = (
        Chain(a, _ALPHA, match["link_position_a"] - 1, linker.mass_da + b.mass_da, linker.stubs_da),
        Chain(b, _BETA, match["link_position_b"] - 1, linker.mass_da + a.mass_da, linker.stubs_da),
    )
    isolated = [
        IsolatedChain(chain, stub_da, charge)
        for chain in range(2)
        for stub_da in linker.stubs_da
        for charge in range(1, match["charge"] + 1)
    ]
    key = f"Ions of the chain {_ALPHA} are blue and red, and those of {_BETA} are green and purple."
    if stubs := ", ".join(f"{stub_da:+.0f}" for stub_da in linker.stubs_da):
        key += (
            f" {stubs}: the mass in Da of the stub that the ion keeps of {linker.name} once that has broken."
        )
    return Marking(
        chains,
        bridge=linker.name,
        isolated={f"{'ab'[each.chain]}{each.stub_da:+.2f}^{each.charge}": each for each in isolated},
        with_more_ions=_with_higher_charges,
        key=key,
    )


def _with_higher_charges(models: Models) -> Models:
    return {
        kind: with_higher_charges(each) if kind.high_resolution else each for kind, each in models.items()
    }

"""A cross-link as an analyte, and link_amounts.tsv."""

import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.quantities.accepted import IS_ACCEPTED
from pepchord.quantities.sample_amounts import SampleAmounts
from pepchord.results import Results
from pepchord.results.analytes import analyte_keys

_PAIR = ("proteins_a", "proteins_b", "residues_a", "residues_b")


def with_link_analytes(matches: pl.LazyFrame, results: Results) -> pl.LazyFrame:
    """Each accepted link in the place of its first chain, whose ion is the link's and not a linear peptide's.

    A link has no `sequence` and no `proteins`, so it counts towards no peptide and no protein.
    """
    observed_da = (pl.col("precursor_mz") - PROTON_DA) * pl.col("charge") - pl.col(
        "isotope_error"
    ) * ISOTOPE_STEP_DA
    is_first_chain = pl.col("link_type").eq_missing("cross-link")
    firsts = results.lazy("psms").filter(is_first_chain).select("run", "group", is_first=True)
    links = (
        _accepted_links(results)
        .join(firsts, on=["run", "group"], how="left", maintain_order="left")
        .select(
            *("peptide", "charge", "run", "group", "retention_time_s", "precursor_error_ppm"),
            pl.col("is_first").fill_null(False),
            ion_mass_da=observed_da / (1 + 1e-6 * pl.col("precursor_error_ppm")),
            proteins=pl.lit([], pl.List(pl.String)),
            pep="q_value",
        )
    )
    return pl.concat([matches.filter(~is_first_chain), links], how="diagonal_relaxed")


def link_amounts(results: Results, amounts: SampleAmounts) -> pl.DataFrame:
    """The amount of each target residue pair, from all the pairs of peptides that show it."""
    shown = _accepted_links(results).collect()
    swapped = {
        f"{name}_{end}": f"{name}_{other}" for name in ("proteins", "residues") for end, other in ("ab", "ba")
    }
    ends = shown.select(*_PAIR, analyte_keys(shown["peptide"]))
    either_way = pl.concat([ends, ends.rename(swapped).select(ends.columns)])
    links = results.table("links").filter(~pl.col("is_decoy")).select(*_PAIR, "fdr_class", "q_value")
    members = links.join(either_way, on=_PAIR, maintain_order="left_right")
    return amounts.rolled_up(members).drop("measured_peptides")


def _accepted_links(results: Results) -> pl.LazyFrame:
    """`peptide` names a link. Which chain is the better supported varies between scans, so the name sorts them."""
    chains = pl.concat_list(pl.format("{} ({})", f"peptide_{end}", f"link_position_{end}") for end in "ab")
    name = chains.list.sort().list.join(" x ")
    return results.lazy("crosslinks").filter(IS_ACCEPTED).with_columns(peptide=name)

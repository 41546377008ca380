"""Cross-links for other programs: a table for xiVIEW, and the chains as rows for mzIdentML."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from pepchord.formats.output.tables import write_tsv
from pepchord.results import Results
from pepchord.results.matches import MATCH_SCHEMA

XIVIEW_Q_VALUE = 0.05


def write_xiview(results: Results, path: Path) -> None:
    """The accepted matches, in the CSV that xiVIEW takes without peak lists."""
    assert results.crosslinks is not None
    assert results.link_matches is not None
    links = results.crosslinks.with_columns(
        results.link_matches.filter(chain=chain)["sequence"].alias(f"sequence_{end}")
        for chain, end in enumerate("ab")
    )
    names = {"PepSeq": "sequence", "PepPos": "starts", "LinkPos": "link_position", "Protein": "proteins"}
    table = links.filter(~pl.col("is_decoy"), pl.col("q_value") <= XIVIEW_Q_VALUE).select(
        **{
            f"{name}{number}": f"{own}_{end}"
            for number, end in enumerate("ab", 1)
            for name, own in names.items()
        },
        Score="score",
        Charge="charge",
    )
    write_tsv(table, path, separator=",")


def with_linked_chains(results: Results) -> Results:
    """Results whose `psms` have a row for each chain of each link, with the link's scores, and no first chains.

    Those rows have `link`, which numbers the links, `pair`, which numbers the distinct linked pairs, and `chain`.
    `link_location` counts from 1, and is 0 where only the protein's N-terminus can hold the linker.
    """
    nothing = pl.lit(None, pl.Int64)
    psms = results.psms.with_columns(link=nothing, pair=nothing, chain=nothing, link_location=nothing)
    links, chains, linker = results.crosslinks, results.link_matches, results.settings.linker
    if links is None or chains is None or linker is None:
        return results.replacing(psms=psms)
    both = pl.concat_str("peptide_a", "link_position_a", "peptide_b", "link_position_b", separator=" ")
    links = links.with_columns(link=pl.int_range(pl.len()), pair=both.rank("dense").cast(pl.Int64))
    residues = [letter for end in linker.ends for site, _ in end for letter in site.residues]
    by_chain = []
    for chain, end in enumerate("ab"):
        own, position = chains.filter(chain=chain), pl.col(f"link_position_{end}")
        is_terminal = (position == 1) & ~pl.col("sequence").str.head(1).is_in(residues)
        by_chain.append(
            links.with_columns(own["sequence"], peptide_mass_da=own["peptide_mass_da"] + own["mass_shift_da"])
            .with_columns(
                **{name: f"{name}_{end}" for name in ("proteins", "starts", "flanks", "is_decoy", "p_value")},
                # The standard wants a Peptide element of its own for each chain of each pair.
                peptide=pl.format("{} {} {}", f"peptide_{end}", "pair", chain),
                chain=pl.lit(chain, pl.Int64),
                link_location=position - is_terminal,
                site_probability=f"position_probability_{end}",
            )
            .select(pl.selectors.by_name(psms.columns, require_all=False))
        )
    is_single = results.psms["link_type"] != "cross-link"
    matches = [
        results.matches.filter(is_single),
        *(chains.filter(chain=chain).select(*MATCH_SCHEMA) for chain in (0, 1)),
    ]
    return replace(
        results,
        psms=pl.concat([psms.filter(is_single), *by_chain], how="diagonal"),
        matches=pl.concat(matches),
    )

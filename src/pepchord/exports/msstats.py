"""The measured ions in the long formats that MSstats and MSstatsTMT take as their own, with the design filled in."""

from pathlib import Path

import polars as pl

from pepchord.formats.designs.tables import BRIDGE_CONDITION
from pepchord.formats.output.digits import rounded
from pepchord.formats.output.tables import write_tsv
from pepchord.results import Results
from pepchord.results.design import Design


def msstats_name(design: Design) -> str:
    return "msstats_tmt.tsv" if design.channels else "msstats.tsv"


def write_msstats(results: Results, folder: Path) -> None:
    """With labels of any kind, the table is that of MSstatsTMT. The areas are raw, since MSstats normalises.

    It has no column to filter by, so it holds only the protein groups that pass the FDR.
    """
    design = Design(results.table("design"))
    accepted = results.table("protein_amounts").filter(pl.col("q_value").fill_null(0) <= results.settings.fdr)
    ions = results.lazy("ion_amounts").filter("is_comparable")
    ions = ions.join(
        accepted.lazy().select(protein_group="proteins"),
        on="protein_group",
        how="semi",
        maintain_order="left",
    )
    names = ions.collect_schema().names()
    ions = ions.with_columns(pl.col("run", "channel").cast(pl.String)).join(
        _annotation(design).lazy(), on=["run", "channel"], nulls_equal=True, maintain_order="left"
    )
    # MSstats needs one row for each feature and run, so whatever else tells ions apart is part of the feature's name.
    traits = [
        pl.format("CV{}", "faims_cv"),
        *(pl.col(name) for name in ("adduct", "fragment") if name in names),
    ]
    trait = pl.concat_str(traits, separator="_", ignore_nulls=True).replace("", None)
    if design.channels:
        psm = pl.concat_str("peptide", "charge", trait, separator="_", ignore_nulls=True)
        table = ions.select(
            ProteinName="protein_group",
            PeptideSequence="peptide",
            Charge="charge",
            PSM=pl.coalesce(pl.col("psm").replace("", None), psm) if "psm" in names else psm,
            **{name: name for name in ("Mixture", "TechRepMixture")},
            Run="run",
            Channel="channel",
            **{name: name for name in ("Condition", "BioReplicate", "Fraction")},
            Intensity="area",
        )
    else:
        table = ions.select(
            ProteinName="protein_group",
            PeptideSequence="peptide",
            PrecursorCharge="charge",
            FragmentIon=trait.fill_null("NA"),
            ProductCharge=pl.col("product_charge").replace("", "NA")
            if "product_charge" in names
            else pl.lit("NA"),
            IsotopeLabelType=pl.lit("L"),
            **{name: name for name in ("Condition", "BioReplicate")},
            Run="run",
            Fraction="Fraction",
            Intensity="area",
        )
    write_tsv(rounded(table), folder / msstats_name(design))


def _annotation(design: Design) -> pl.DataFrame:
    """The design in the words of MSstats. A sample without a condition is a condition of its own, or the bridge."""
    plex = pl.col("run").replace_strict(design.plexes)
    is_bridge = pl.col("condition").is_null() & (plex.n_unique().over("sample") > 1)
    # MSstats has no blocks, but takes a BioReplicate that stands in several conditions for a pair.
    compared = design.by_sample.drop_nulls("condition")
    has_pairs = (compared["block"] != "").all() and compared["block", "condition"].is_unique().all()
    return design.rows.select(
        "run",
        "channel",
        Condition=pl.when(is_bridge)
        .then(pl.lit(BRIDGE_CONDITION))
        .otherwise(pl.coalesce("condition", "sample")),
        BioReplicate=pl.when(pl.col("condition").is_not_null() & has_pairs)
        .then(pl.col("block").first().over("sample"))
        .otherwise("sample"),
        Fraction="fraction",
        Mixture=plex + 1,
        TechRepMixture=pl.col("run").rank("dense").over(plex, "fraction"),
    )

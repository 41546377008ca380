"""The measured ions in the long formats that MSstats and MSstatsTMT take as their own, with the design filled in."""

from pathlib import Path

import polars as pl

from pepchord.formats.designs.tables import BRIDGE_CONDITION
from pepchord.formats.output.tables import as_cells, write_tsv
from pepchord.results import Results
from pepchord.results.design import Design

_OF_A_RUN = ("Condition", "BioReplicate", "Run", "Fraction")
_OF_A_CHANNEL = ("Mixture", "TechRepMixture", "Run", "Channel", "Condition", "BioReplicate", "Fraction")


def msstats_name(design: Design) -> str:
    return "msstats_tmt.tsv" if design.channels else "msstats.tsv"


def write_msstats(results: Results, folder: Path) -> None:
    """With labels of any kind, the table is that of MSstatsTMT. The areas are raw, since MSstats normalises.

    It has no column to filter by, so it holds only the protein groups that pass the FDR.
    """
    design, ions = Design(results.table("design")), results.table("measured_ions")
    accepted = results.table("protein_amounts").filter(pl.col("q_value").fill_null(0) <= results.settings.fdr)
    ions = ions.with_row_index("row").join(
        accepted.select(protein_group="proteins"), on="protein_group", how="semi"
    )
    values, place = results.lazy("measured_values"), ["run", "channel"]

    # The text of an ion or a run is made once, and not for each of its values.
    features = pl.DataFrame([as_cells(column) for column in _features(ions, bool(design.channels))])
    annotation = pl.DataFrame([as_cells(column) for column in _annotation(design)])
    annotation = annotation.hstack(design.rows.select(place).cast(values.select(place).collect_schema()))
    of_run = _OF_A_CHANNEL if design.channels else _OF_A_RUN
    table = (
        values.join(features.with_columns(ion=ions["row"]).lazy(), on="ion", maintain_order="left")
        .join(annotation.lazy(), on=place, nulls_equal=True, maintain_order="left")
        .select(*features.columns, *of_run, Intensity=pl.col("area").cast(pl.Float32))
    )
    write_tsv(table, folder / msstats_name(design), verbatim=[*features.columns, *of_run])


def _features(ions: pl.DataFrame, has_labels: bool) -> pl.DataFrame:
    """MSstats needs one row for each feature and run, so whatever tells ions apart is part of the feature's name."""

    def stated(name: str) -> pl.Expr:
        """Only some sources have these columns."""
        return pl.col(name).replace("", None) if name in ions.columns else pl.lit(None, pl.String)

    traits = (pl.format("CV{}", "faims_cv"), stated("adduct"), stated("fragment"))
    trait = pl.concat_str(traits, separator="_", ignore_nulls=True).replace("", None)
    if has_labels:
        psm = pl.coalesce(
            stated("psm"), pl.concat_str("peptide", "charge", trait, separator="_", ignore_nulls=True)
        )
        return ions.select(ProteinName="protein_group", PeptideSequence="peptide", Charge="charge", PSM=psm)
    return ions.select(
        ProteinName="protein_group",
        PeptideSequence="peptide",
        PrecursorCharge="charge",
        FragmentIon=trait.fill_null("NA"),
        ProductCharge=stated("product_charge").fill_null("NA"),
        IsotopeLabelType=pl.lit("L"),
    )


def _annotation(design: Design) -> pl.DataFrame:
    """The design in the words of MSstats. A sample without a condition is a condition of its own, or the bridge."""
    plex = pl.col("run").replace_strict(design.plexes)
    is_bridge = pl.col("condition").is_null() & (plex.n_unique().over("sample") > 1)
    # MSstats has no blocks, but takes a BioReplicate that stands in several conditions for a pair.
    compared = design.by_sample.drop_nulls("condition")
    has_pairs = (compared["block"] != "").all() and compared["block", "condition"].is_unique().all()
    return design.rows.select(
        Run="run",
        Channel="channel",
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

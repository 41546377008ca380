"""The real tables of amounts, written as MSstats and MSstatsTMT tables. Each sample is named CONDITION_NUMBER."""

from pathlib import Path

import polars as pl

_OF_THE_ION = ("ProteinName", "PeptideSequence", "Charge", "PSM", "Run")


def _read(data: Path, name: str) -> pl.DataFrame:
    return pl.read_csv(data / "amounts" / f"{name}.tsv.gz", separator="\t", infer_schema=False)


def _long(table: pl.DataFrame, samples: dict[str, str], has_channels: bool = True) -> pl.DataFrame:
    """`samples` names the sample of each column of intensities."""
    index = [name for name in _OF_THE_ION if name in table.columns]
    rows = table.unpivot(list(samples), index=index, variable_name="column", value_name="Intensity")
    sample = pl.col("column").replace_strict(samples)
    channel = pl.col("column").replace_strict({name: f"c{at}" for at, name in enumerate(samples)})
    place = {"Channel": channel} if has_channels else {"Run": sample}
    return rows.select(
        *index, "Intensity", **place, BioReplicate=sample, Condition=sample.str.extract("(.*)_")
    )


def three_species(data: Path) -> pl.DataFrame:
    """Label-free. Each protein's name ends in its species."""
    table = _read(data, "hye-proline-ions").with_columns(
        ProteinName=pl.format("{}_{}", "protein_group", "species"),
        PeptideSequence="modified_peptide",
        Charge="charge",
    )
    samples = {f"abundance_{name}_{number}": f"{name}_{number}" for name in "BA" for number in (1, 2, 3)}
    return _long(table, samples, has_channels=False)


def ecoli_spike(data: Path) -> pl.DataFrame:
    """TMT10, already summed by protein. The conditions are the micrograms of E. coli."""
    table = _read(data, "tmt10-ecoli-spike-proteins").filter(
        pl.col("Accession").str.contains("^sp.*_(HUMAN|ECOLI)$")
    )
    columns = [name for name in table.columns if name.startswith("TotInt")]
    names = [
        f"{amount}_{number}"
        for amount, count in (("7.5", 3), ("15", 4), ("45", 3))
        for number in range(1, count + 1)
    ]
    table = table.with_columns(ProteinName="Accession", PeptideSequence="Accession", Run=pl.lit("plex"))
    return _long(table, dict(zip(columns, names, strict=True)))


def plasma_spike(data: Path, number: int) -> pl.DataFrame:
    """iTRAQ4. Each channel is a condition."""
    table = _read(data, f"itraq4-plasma-spike-{number}").with_columns(
        ProteinName="proteins", PeptideSequence="peptide", Charge="charge", PSM="spectrum", Run=pl.lit("plex")
    )
    return _long(table, {channel: f"{channel}_1" for channel in ("114", "115", "116", "117")})


def two_tumours(data: Path) -> pl.DataFrame:
    """Two TMT10 plexes with no bridge. Samples 1 to 5 of each tumour are in the first."""
    parts = []
    for plex in (1, 2):
        table = _read(data, f"tmt10-two-tumours-plex{plex}").filter(pl.col("Purity").cast(pl.Float64) >= 0.5)
        table = table.with_columns(
            ProteinName="Protein",
            PeptideSequence="Peptide",
            PSM="Spectrum",
            Run=pl.col("Spectrum").str.extract(r"^([^.]+)"),
        )
        columns = [name.split(".") for name in table.columns if ".BI." in name]
        parts.append(
            _long(table, {".".join(each): f"{each[0]}_{int(each[2][2:]) + 5 * plex - 5}" for each in columns})
        )
    return pl.concat(parts)


def ups_mixtures(data: Path) -> pl.DataFrame:
    """Five TMT10 plexes of ten proteins, each run three times, with a bridge. Each channel is taken for a sample."""
    table = _read(data, "tmt10-msstatstmt").rename(
        {"Spectrum.File": "Run", "Master.Protein.Accessions": "ProteinName"}
    )
    rows = table.with_columns(PeptideSequence="Annotated.Sequence", PSM="First.Scan").unpivot(
        [name for name in table.columns if name.startswith("Abundance")],
        index=_OF_THE_ION,
        variable_name="Channel",
        value_name="Intensity",
    )
    annotation = pl.read_csv(
        data / "designs" / "msstatstmt-annotation.tsv", separator="\t", infer_schema=False
    )
    number = pl.struct("Mixture", "Channel").rank("dense").over("Condition")
    annotation = annotation.select(
        "Run", "Channel", "Condition", BioReplicate=pl.format("{}_{}", "Condition", number)
    )
    return rows.with_columns(pl.col("Channel").str.strip_prefix("Abundance..")).join(
        annotation, on=["Run", "Channel"]
    )

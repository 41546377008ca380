"""OpenMS's ProteomicsLFQ 2.6 (Debian's `topp`), given the identifications that pepchord accepted."""

from pathlib import Path
from xml.sax.saxutils import quoteattr

import polars as pl

from benchmarks.peers.measure import Cost, measure
from pepchord.results import Results

_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<IdXML version="1.5">
<SearchParameters id="SP" db="" db_version="" taxonomy="" mass_type="monoisotopic" charges="1-6" enzyme="trypsin"
 missed_cleavages="2" precursor_peak_tolerance="10" peak_mass_tolerance="0.02">
<FixedModification name="Carbamidomethyl (C)"/><VariableModification name="Oxidation (M)"/></SearchParameters>
<IdentificationRun date="2026-01-01T00:00:00" search_engine="pepchord" search_engine_version="1"
 search_parameters_ref="SP">
<ProteinIdentification score_type="" higher_score_better="true" significance_threshold="0">"""
_TARGET = '<UserParam type="string" name="target_decoy" value="target"/>'


def quantify(
    results: Results, accepted: pl.DataFrame, folder: Path, *options: str
) -> tuple[pl.DataFrame, Cost]:
    """The `peptide`, `charge`, `run` and `amount` of each ion. `accepted` are rows of psms.tsv or chimeras.tsv."""
    names, spectra = [run.name for run in results.runs], [run.path for run in results.runs]
    ids = [folder / f"{name}.idXML" for name in names]
    for run, path in zip(results.runs, ids, strict=True):
        scans = run.scans.select("scan", "native_id")
        path.write_text(_id_xml(accepted.filter(run=run.name).join(scans, on="scan"), run.path))
    design = ["Fraction_Group\tFraction\tSpectra_Filepath\tLabel\tSample"]
    design += [f"{number}\t1\t{path}\t1\t{number}" for number, path in enumerate(spectra, 1)]
    design += ["", "Sample\tMSstats_Condition\tMSstats_BioReplicate"]
    design += [f"{number}\t{name}\t{number}" for number, name in enumerate(names, 1)]
    (folder / "design.tsv").write_text("\n".join(design) + "\n")
    command = [
        "ProteomicsLFQ",
        "-in",
        *spectra,
        "-ids",
        *ids,
        "-design",
        folder / "design.tsv",
        "-proteinFDR",
        1,
    ]
    command += ["-out", folder / "out.mzTab", "-out_msstats", folder / "out.csv", *options]
    cost = measure(command, folder / "log.txt", 8, {"OPENMS_DISABLE_UPDATE_CHECK": "ON"})
    amounts = pl.read_csv(folder / "out.csv", infer_schema=False).select(
        peptide=pl.col("PeptideSequence").str.replace_many(["(", ")"], ["[", "]"]),
        charge=pl.col("PrecursorCharge").cast(pl.Int64),
        run="Condition",
        amount=pl.col("Intensity").cast(pl.Float64),
    )
    return amounts.filter(pl.col("amount") > 0), cost


def _id_xml(matches: pl.DataFrame, spectra: Path) -> str:
    """All peptides belong to one made-up protein, so that protein inference drops none of them."""
    lines = [
        _HEAD,
        f'<ProteinHit id="PH_0" accession="P" score="0" sequence="{"A" * 100}">{_TARGET}</ProteinHit>',
    ]
    lines.append(f'<UserParam type="stringList" name="spectra_data" value={quoteattr(f"[{spectra}]")}/>')
    lines.append("</ProteinIdentification>")
    for match in matches.iter_rows(named=True):
        peptide = match["peptide"].replace("[", "(").replace("]", ")")
        lines.append(
            '<PeptideIdentification score_type="Posterior Error Probability" higher_score_better="false" '
            f'MZ="{match["precursor_mz"]}" RT="{match["retention_time_s"]}" spectrum_reference="{match["native_id"]}">'
            f'<PeptideHit score="{match["pep"]}" sequence="{peptide}" charge="{match["charge"]}" '
            f'protein_refs="PH_0" start="0" end="{len(match["sequence"]) - 1}">{_TARGET}'
            '<UserParam type="string" name="protein_references" value="unique"/></PeptideHit></PeptideIdentification>'
        )
    return "\n".join([*lines, "</IdentificationRun></IdXML>"])

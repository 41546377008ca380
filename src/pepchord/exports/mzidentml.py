"""mzIdentML 1.3 and 1.2.

In 1.3, each scan of a group has an item of its own, and the items share the term "identification based on
multiple spectra". As the standard advises, each kind of scan has its own list and protocol. Version 1.2 lacks
that term, so there a match is one item, of an MS2 scan.

- All the items of a group carry its scores. A group of one scan has no such term.
- In a group, the MS2 items are marked `P` and the MS3 items `C`. The standard does not ask for the mark where there is
  no MS3, but PRIDE's reader stops without it.
- An MS3 item names the whole peptide and its precursor;
  the user parameters `isolated ion` and `isolated m/z` say what was fragmented. A scan found
  unrelated to the peptide is left out, unless it is its group's first.
- The PEP stands under "PSM-level local FDR", and `score` is the user parameter `search engine specific score`. Site
  probabilities are the user parameters `site probability` and `localised peptide`.
- Several FASTA files are one `SearchDatabase`, and decoy proteins have no sequence.
- Each joined file is a `SpectraData` of its own. Where a file's identifiers repeat, its spectra are given as
  `index=POSITION`. Version 1.2 names a gzipped run without `.gz`, as PRIDE's tool expects.
- A spectrum with several precursors is one result, with an item of rank 1 for each.
- A modification given as a mass is an "unknown modification" unless one Unimod record fits its site within 0.001
  Da.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, TextIO
from urllib.parse import unquote

import polars as pl

from pepchord.chemistry.masses import PROTON_DA, mass_of, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.exports.mzid_proteins import protein_groups
from pepchord.exports.mzid_protocol import (
    SECONDS,
    SOFTWARE_ID,
    preamble,
    search_protocol,
)
from pepchord.exports.occurrences import with_every_occurrence
from pepchord.formats.output.markup import document, element, escaped, named_value, opened, timestamp
from pepchord.formats.output.matches import PASSES, THRESHOLD_Q_VALUE, one_per_site
from pepchord.formats.output.mzid_params import cv_param, modification_param, score_param
from pepchord.formats.output.spectrum_ids import matched_scans, spectrum_files
from pepchord.formats.output.vocabulary import Term, file_format, id_format
from pepchord.kinds.exports import MzidContent
from pepchord.kinds.registry import kinds_of
from pepchord.results import Results
from pepchord.results.matches import Source, peptides_in

_NAMESPACE = "http://psidev.info/psi/pi/mzIdentML/{}"
_SCHEMA = "https://raw.githubusercontent.com/HUPO-PSI/mzIdentML/master/schema/mzIdentML{}.0.xsd"
_DATABASE_ID, _PROTEIN_LIST_ID, _PROTEIN_PROTOCOL_ID = "database", "proteins", "protein_protocol"
_MOBILITY_UNIT = {
    "unitCvRef": "PSI-MS",
    "unitAccession": "MS:1002814",
    "unitName": "volt-second per square centimeter",
}
_SAME_PRECURSOR_DA = 4.0  # Two scans of one precursor may have picked different isotope peaks.
_SCORES = {
    Term.P_VALUE: "p_value",
    Term.E_VALUE: "e_value",
    Term.Q_VALUE: "q_value",
    Term.LOCAL_FDR: "pep",
}
# The columns that are written as user parameters, with their names.
_NOTES = {
    "site_probability": "site probability",
    "localised_peptide": "localised peptide",
    "isotope_error": "isotope error",
    "precursor_purity": "precursor purity",
    "isolated": "isolated ion",
    "group_scans": "scans",
}


def write_mzidentml(results: Results, path: Path, version: str = "1.3") -> None:
    content = _content(results)
    results = content.results
    psms, evidence = _numbered(results.psms)
    has_groups = version == "1.3"
    items = _items(results, psms, has_groups)
    exports = [kind.exports for kind in kinds_of(results.settings)]
    notes = _NOTES | {column: name for each in exports for column, name in each.parameters.items()}
    # Without a match there is still a list, though the schema does not allow an empty one.
    lists = (has_groups and items.partition_by("level", "activation", as_dict=True)) or {(2, None): items}
    lists = {key: lists[key] for key in sorted(lists, key=str)}
    root = {
        "xmlns": _NAMESPACE.format(version),
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:schemaLocation": f"{_NAMESPACE.format(version)} {_SCHEMA.format(version)}",
    }
    with document(
        path, "MzIdentML", **root, id="results", version=f"{version}.0", creationDate=timestamp()
    ) as file:
        print(preamble(content.extensions if has_groups else ""), file=file)
        _write(file, "SequenceCollection", _sequences(results, psms, evidence))
        _write(file, "AnalysisCollection", _analyses(lists, len(spectrum_files(results))))
        _write(file, "AnalysisProtocolCollection", _protocols(content, lists))
        with opened(file, "DataCollection"):
            _write(file, "Inputs", _inputs(results, items, as_unpacked=not has_groups))
            with opened(file, "AnalysisData"):
                for number, listed in enumerate(lists.values()):
                    _write(file, "SpectrumIdentificationList", _results(listed, notes), id=f"list_{number}")
                groups = protein_groups(results.proteins, evidence, items, content.protein_hypotheses)
                _write(file, "ProteinDetectionList", groups, id=_PROTEIN_LIST_ID)


def _content(results: Results) -> MzidContent:
    results = with_every_occurrence(_with_coisolated(results))
    psms = results.psms.with_columns(
        peptide_xml=pl.lit(""), item_xml=pl.lit(""), chains_xml=pl.lit(""), chains_id=pl.lit(None, pl.Int64)
    )
    content = MzidContent(results.replacing(psms=psms))
    for kind in kinds_of(results.settings):
        content = kind.exports.in_mzidentml(content)
    return content


def _with_coisolated(results: Results) -> Results:
    """A co-isolated peptide is one more item of its spectrum, as protein groups may rest on it."""
    if results.chimeras is None or results.chimera_matches is None:
        return results
    psms = pl.concat([results.psms, results.chimeras], how="diagonal_relaxed")
    return results.replacing(psms=psms, matches=pl.concat([results.matches, results.chimera_matches]))


def _write(file: TextIO, tag: str, children: Iterator[str], **attributes: object) -> None:
    with opened(file, tag, **attributes):
        file.writelines(f"{child}\n" for child in children)


def _numbered(psms: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The matches with `peptide_id` and `evidence_ids`, and a row for each place of a peptide in a protein."""
    psms = psms.with_columns(match=pl.int_range(pl.len()), peptide_id=pl.col("peptide").rank("dense"))
    place = ["peptide_id", "proteins", "starts", "is_decoy"]
    places = (
        psms.select("match", "sequence", "flanks", *place)
        .explode("proteins", "starts", "flanks")
        .with_columns(evidence_id=pl.struct(place).rank("dense"), protein_id=pl.col("proteins").rank("dense"))
    )
    references = places.group_by("match").agg(evidence_ids=pl.col("evidence_id").unique(maintain_order=True))
    evidence = places.unique("evidence_id", keep="first").sort("evidence_id")
    return psms.join(references, on="match", maintain_order="left"), evidence.rename(
        {"proteins": "accession"}
    )


def _items(results: Results, psms: pl.DataFrame, has_groups: bool) -> pl.DataFrame:
    """A row for each scan of each match; without groups, only for its first MS2 that shows the peptide."""
    scans = matched_scans(results)
    # A match of several chains has an item for each chain in each MS2. Its MS3 scans are named in a parameter.
    has_chains = psms["chains_id"].is_not_null()
    scans = scans.filter(~has_chains.gather(scans["match"]) | (scans["level"] == 2))
    if not has_groups:
        is_unrelated = pl.col("isolated").eq_missing("unrelated")
        scans = scans.sort("match", "level", is_unrelated, "row").filter(pl.col("match").is_first_distinct())
    scans = scans.select(
        *("match", "file_id", "id_in_file", "scan", "level", "activation", "isolated", "retention_time_s"),
        item_id=pl.int_range(pl.len()),
        scan_mz="precursor_mz",
        scan_count=pl.len().over("match"),
    )
    psms = psms.drop("scan", "retention_time_s").with_columns(
        passes=PASSES,
        group_scans=pl.when(pl.col("scans").list.len() > 1, has_chains | (not has_groups)).then("scans"),
    )
    items = scans.join(psms, on="match", maintain_order="left")
    first_row = (
        pl.when(pl.col("chains_id").is_null())
        .then("match")
        .otherwise(pl.col("match").min().over("chains_id"))
    )
    return items.with_columns(
        group_id=first_row + 1,
        first_item_id=pl.col("item_id").min().over("chains_id", "file_id", "id_in_file"),
    )


def _sequences(results: Results, psms: pl.DataFrame, evidence: pl.DataFrame) -> Iterator[str]:
    proteins = evidence.group_by("protein_id", "accession").agg(pl.col("is_decoy").all()).sort("protein_id")
    for number, accession, is_decoy in proteins.iter_rows():
        description, sequence = results.protein_sequences[accession]
        yield element(
            "DBSequence",
            # A generated decoy has peptides, but no sequence in which they all stand.
            "" if is_decoy else element("Seq", escaped(sequence.replace("*", "X"))),
            cv_param(Term.DESCRIPTION, description) if description else "",
            id=f"protein_{number}",
            accession=accession,
            length=len(sequence),
            searchDatabase_ref=_DATABASE_ID,
        )
    distinct = psms.unique("peptide_id", keep="first").sort("peptide_id")
    peptides = peptides_in(results.matches[distinct["match"]])
    yield from map(_peptide, distinct["peptide_id"], peptides, distinct["peptide_xml"])
    for place in evidence.iter_rows(named=True):
        yield element(
            "PeptideEvidence",
            id=f"evidence_{place['evidence_id']}",
            peptide_ref=f"peptide_{place['peptide_id']}",
            dBSequence_ref=f"protein_{place['protein_id']}",
            start=place["starts"],
            end=place["starts"] + len(place["sequence"]) - 1,
            pre=place["flanks"][0],
            post=place["flanks"][1],
            isDecoy=place["is_decoy"],
        )


def _peptide(number: int, peptide: Peptide, further_xml: str) -> str:
    sites = ["N-term", *peptide.sequence, "C-term"]
    ends = {len(peptide.sequence) - 1: "C-term", 0: "N-term"}
    modifications = (
        element(
            "Modification",
            modification_param(modification, sites[index + 1], ends.get(index)),
            location=index + 1,
            residues=None if sites[index + 1].endswith("term") else sites[index + 1],
            monoisotopicMassDelta=round(modification.mass_da, 6),
        )
        for index, modification in one_per_site(peptide).items()
    )
    return element(
        "Peptide",
        element("PeptideSequence", peptide.sequence),
        *modifications,
        further_xml,
        id=f"peptide_{number}",
    )


def _analyses(lists: dict[Any, pl.DataFrame], file_count: int) -> Iterator[str]:
    for number, items in enumerate(lists.values()):
        files = items["file_id"].unique().sort().to_list() or range(file_count)
        yield element(
            "SpectrumIdentification",
            *(element("InputSpectra", spectraData_ref=f"run_{file}") for file in files),
            element("SearchDatabaseRef", searchDatabase_ref=_DATABASE_ID),
            id=f"search_{number}",
            spectrumIdentificationProtocol_ref=f"protocol_{number}",
            spectrumIdentificationList_ref=f"list_{number}",
        )
    yield element(
        "ProteinDetection",
        *(
            element("InputSpectrumIdentifications", spectrumIdentificationList_ref=f"list_{number}")
            for number in range(len(lists))
        ),
        id="protein_inference",
        proteinDetectionList_ref=_PROTEIN_LIST_ID,
        proteinDetectionProtocol_ref=_PROTEIN_PROTOCOL_ID,
    )


def _protocols(content: MzidContent, lists: dict[Any, pl.DataFrame]) -> Iterator[str]:
    for number, ((level, activation), items) in enumerate(lists.items()):
        yield search_protocol(content, f"protocol_{number}", level, activation, set(items["run"]))
    threshold = element(
        "Threshold", cv_param(Term.GROUP_THRESHOLD, THRESHOLD_Q_VALUE), content.protein_threshold
    )
    yield element(
        "ProteinDetectionProtocol", threshold, id=_PROTEIN_PROTOCOL_ID, analysisSoftware_ref=SOFTWARE_ID
    )


def _inputs(results: Results, items: pl.DataFrame, as_unpacked: bool) -> Iterator[str]:
    """The FASTA files are one SearchDatabase, with the location of the first and the names of all."""
    fasta = [Path(path) for path in results.summary["fasta"]]
    yield element(
        "SearchDatabase",
        element("FileFormat", cv_param(Term.FASTA)),
        element("DatabaseName", element("userParam", name=" + ".join(path.name for path in fasta))),
        cv_param(Term.TARGETS_AND_DECOYS),
        id=_DATABASE_ID,
        location=_location(fasta[0]),
    )
    native_ids = dict(items.select("file_id", "id_in_file").unique("file_id", keep="first").iter_rows())
    for number, (name, path) in enumerate(spectrum_files(results)):
        kind = file_format(path)
        native_id = native_ids.get(number, "scan=")
        identifier = Term.MZML_ID if kind is Term.MZML else id_format(native_id)
        # PRIDE's submission tool looks for the start tag on a line of its own, and for the name without .gz.
        yield element(
            "SpectraData",
            "\n",
            element("FileFormat", cv_param(kind)),
            element("SpectrumIDFormat", cv_param(identifier)),
            id=f"run_{number}",
            name=name,
            location=_location(
                path.with_suffix("") if as_unpacked and path.suffix.lower() == ".gz" else path
            ),
        )


def _location(path: Path) -> str:
    """A file URI that keeps spaces and letters as they are, since PRIDE and Skyline do not decode it."""
    # Control characters and # % ? [ ] stay encoded, as the location would not be valid with them.
    return unquote(re.sub("%(?=[01].|23|25|3F|5B|5D)", "%25", path.absolute().as_uri()))


def _results(items: pl.DataFrame, notes: Mapping[str, str]) -> Iterator[str]:
    """A spectrum may have only one result, though an ms2 file can give it several precursors."""
    items = items.with_columns(result_id=pl.col("item_id").min().over("file_id", "id_in_file"))
    rows = items.sort("result_id", "item_id").iter_rows(named=True)
    for number, group in groupby(rows, itemgetter("result_id")):
        first, *others = group
        time_s, mobility = first["retention_time_s"], first.get("inverse_mobility")
        yield element(
            "SpectrumIdentificationResult",
            *(_item(item, notes) for item in (first, *others)),
            cv_param(Term.SCAN_NUMBERS, first["scan"]),
            "" if time_s is None else cv_param(Term.START_TIME, time_s, **SECONDS),
            "" if mobility is None else cv_param(Term.INVERSE_MOBILITY, round(mobility, 4), **_MOBILITY_UNIT),
            id=f"result_{number}",
            spectrumID=first["id_in_file"],
            spectraData_ref=f"run_{first['file_id']}",
        )


def _item(item: dict[str, Any], notes: Mapping[str, str]) -> str:
    """An MS3 item has the whole peptide and its precursor; parameters tell which ion of it was isolated."""
    is_child = item["level"] > 2
    is_from_ms1 = item["precursor_source"] in (Source.MS1, Source.WINDOW)
    mz = item["precursor_mz" if is_child or is_from_ms1 else "scan_mz"]
    charge = _own_charge(mz, item)
    return element(
        "SpectrumIdentificationItem",
        *map('<PeptideEvidenceRef peptideEvidence_ref="evidence_{}"/>'.format, item["evidence_ids"]),
        *(cv_param(term, item[column]) for term, column in _SCORES.items() if item[column] is not None),
        item["chains_xml"].format(item["first_item_id"]),
        item["item_xml"],
        _group_params(item) if item["scan_count"] > 1 else "",
        score_param(item["score"]),
        *(named_value("userParam", name, item.get(column)) for column, name in notes.items()),
        named_value("userParam", "isolated m/z", item["scan_mz"]) if is_child else "",
        id=f"item_{item['item_id']}",
        rank=1,
        chargeState=charge,
        experimentalMassToCharge=mz,
        calculatedMassToCharge=round(mz_of(item["peptide_mass_da"], charge), 6),
        peptide_ref=f"peptide_{item['peptide_id']}",
        passThreshold=item["passes"],
    )


def _own_charge(mz: float | None, item: dict[str, Any]) -> int:
    """The charge of this scan's precursor. A repeat of the same peptide may differ in charge from the match."""
    mass_da = mass_of(item["precursor_mz"], item["charge"])
    charge = round(mass_da / (mz - PROTON_DA)) if mz and mz > PROTON_DA else 0
    is_same_ion = mz and abs(mass_of(mz, charge) - mass_da) < _SAME_PRECURSOR_DA
    return charge if is_same_ion else int(item["charge"])


def _group_params(item: dict[str, Any]) -> str:
    """The terms that tie the scans of a group together. The standard wants the PEP with an exponent."""
    group = item["group_id"]
    role = ":C" if item["level"] > 2 else ":P"
    pep = "" if item["pep"] is None else cv_param(Term.SEVERAL_SPECTRA_PEP, f"{group}:{item['pep']:.6E}")
    return cv_param(Term.SEVERAL_SPECTRA, f"{group}{role}") + pep

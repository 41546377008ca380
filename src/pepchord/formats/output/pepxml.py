"""pepXML 1.22: a spectrum query for each precursor, under its group's first scan."""

from pathlib import Path
from typing import Any

import polars as pl

from pepchord.chemistry.masses import mass_of
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.chemistry.rules import Position
from pepchord.formats.identifications.pepxml import BARE_DA
from pepchord.formats.output.markup import document, element, named_value, opened, timestamp
from pepchord.formats.output.matches import SearchedSite, psms_with_native_ids, searched_sites, shifts_da
from pepchord.matches import peptides_in
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.version import __version__

_NAMESPACE = "http://regis-web.systemsbiology.net/pepXML"
# The schema's list of engines is closed. Engines that it lacks give this one, and their name in the version.
_ENGINE = "X! Tandem"
_SPECIFICITY = {"full": ("specific", 2), "semi": ("semispecific", 1), "none": ("nonspecific", 0)}
_ACTIVATIONS = {"cid": "CID", "hcd": "HCD", "etd": "ETD", "ecd": "ECD", "etcid": "ETD/CID"}
_SCORES = {
    "expect": "e_value",
    "pepchord_score": "score",
    "p_value": "p_value",
    "q_value": "q_value",
    "pep": "pep",
    "site_probability": "site_probability",
}


def write_pepxml(results: Results, path: Path) -> None:
    psms, peptides = psms_with_native_ids(results), peptides_in(results.matches)
    index = 0
    root = {"xmlns": _NAMESPACE, "date": timestamp(), "summary_xml": path.name}
    with document(path, "msms_pipeline_analysis", **root) as file:
        for run in results.runs:
            base_name = str(run.path.absolute().with_name(run.name))
            ending = (
                run.path.name.removeprefix(run.name)
                if run.path.name.startswith(run.name)
                else run.path.suffix
            )
            with opened(file, "msms_run_summary", base_name=base_name, raw_data_type="raw", raw_data=ending):
                print(_enzyme(results.settings), _search_summary(results, base_name), sep="\n", file=file)
                for psm in psms.filter(pl.col("run") == run.name).sort("group").iter_rows(named=True):
                    index += 1
                    print(_query(psm, peptides[psm["match"]], index, results.protein_sequences), file=file)


def _enzyme(settings: Settings) -> str:
    """pepXML cannot express a rule that lists residues on both sides of the cut, so that has only its name."""
    specificities = []
    for part in settings.protease.rule.split(","):
        before, after = part.split("|")
        for sense, cut, other in (("C", before, after), ("N", after, before)):
            residues = "".join(letter for letter in cut if letter in "ACDEFGHIKLMNPQRSTVWY")
            if cut[0] == "[" and residues and (other == "[X]" or other[0] == "{"):
                no_cut = other[1:-1] if other[0] == "{" else None
                specificities.append(element("specificity", sense=sense, cut=residues, no_cut=no_cut))
    return element(
        "sample_enzyme",
        *specificities,
        name=settings.protease.name,
        fidelity=_specificity(settings)[0],
        independent=False if len(specificities) > 1 else None,  # a peptide's ends may follow different ones
    )


def _specificity(settings: Settings) -> tuple[str, int]:
    """The fidelity, and how many of a peptide's ends must be cuts."""
    return _SPECIFICITY["none" if settings.protease.name == "none" else settings.specificity]


def _search_summary(results: Results, base_name: str) -> str:
    settings = results.settings
    sites = sorted(searched_sites(settings), key=lambda site: not site.residue)
    parameters = settings.to_mapping() | {"fasta": results.summary["fasta"]}
    return element(
        "search_summary",
        element("search_database", local_path=str(Path(results.summary["fasta"][0]).absolute()), type="AA"),
        element(
            "enzymatic_search_constraint",
            enzyme=settings.protease.name,
            max_num_internal_cleavages=settings.missed_cleavages,
            min_number_termini=_specificity(settings)[1],
        ),
        *map(_searched_modification, sites),
        *(named_value("parameter", name, value) for name, value in parameters.items()),
        base_name=base_name,
        search_engine=_ENGINE,
        search_engine_version=f"pepchord {__version__}",
        precursor_mass_type="monoisotopic",
        fragment_mass_type="monoisotopic",
        search_id=1,
    )


def _searched_modification(site: SearchedSite) -> str:
    end = site.terminus[0].lower() if site.terminus else None
    shared = {
        "massdiff": f"{site.modification.mass_da:+.6f}",
        "mass": round(BARE_DA[site.residue or str(end)] + site.modification.mass_da, 6),
        "variable": "N" if site.is_fixed else "Y",
        "description": site.modification.name,
    }
    if not site.residue:
        at_protein = "Y" if site.is_protein_terminal else "N"
        return element("terminal_modification", terminus=end, protein_terminus=at_protein, **shared)
    limit = "protein_terminus" if site.is_protein_terminal else "peptide_terminus"
    where = {} if site.position is Position.ANYWHERE else {limit: end}
    return element("aminoacid_modification", aminoacid=site.residue, **where, **shared)


def _query(psm: dict[str, Any], peptide: Peptide, index: int, proteins: dict[str, tuple[str, str]]) -> str:
    mass_da = mass_of(psm["precursor_mz"], psm["charge"])
    places = [
        {
            "protein": accession,
            "protein_descr": proteins[accession][0] or None,
            "peptide_prev_aa": flanks[0],
            "peptide_next_aa": flanks[1],
        }
        for accession, flanks in zip(psm["proteins"], psm["flanks"], strict=True)
    ]
    hit = element(
        "search_hit",
        *(element("alternative_protein", **place) for place in places[1:]),
        _modification_info(peptide),
        *(named_value("search_score", name, psm[column]) for name, column in _SCORES.items()),
        *(
            named_value("parameter", name, psm[name])
            for name in ("scans", "activations", "localised_peptide")
        ),
        hit_rank=1,
        peptide=psm["sequence"],
        **places[0],
        num_tot_proteins=len(set(psm["proteins"])),
        calc_neutral_pep_mass=round(psm["peptide_mass_da"], 6),
        massdiff=round(mass_da - psm["peptide_mass_da"], 6),
        num_missed_cleavages=psm["missed_cleavages"],
        num_matched_peptides=psm["candidates"],
    )
    return element(
        "spectrum_query",
        element("search_result", hit),
        spectrum="{run}.{scan:05}.{scan:05}.{charge}".format_map(psm),
        spectrumNativeID=psm["native_id"],
        start_scan=psm["scan"],
        end_scan=psm["scan"],
        retention_time_sec=psm["retention_time_s"],
        activation_method=_ACTIVATIONS.get(psm["activations"][0]),
        precursor_neutral_mass=round(mass_da, 6),
        assumed_charge=psm["charge"],
        index=index,
    )


def _modification_info(peptide: Peptide) -> str:
    """pepXML gives the whole mass of each modified residue or terminus."""
    if not peptide.modifications:
        return ""
    sites = f"n{peptide.sequence}c"
    masses_da = {
        index: round(BARE_DA[sites[index + 1]] + shift, 6) for index, shift in shifts_da(peptide).items()
    }
    n_term_da, c_term_da = masses_da.pop(N_TERMINUS, None), masses_da.pop(len(peptide.sequence), None)
    residues = (
        element("mod_aminoacid_mass", position=index + 1, mass=mass) for index, mass in masses_da.items()
    )
    return element("modification_info", *residues, mod_nterm_mass=n_term_da, mod_cterm_mass=c_term_da)

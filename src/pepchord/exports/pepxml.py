"""pepXML 1.22: a spectrum query for each precursor, under its group's first scan.

The hit's parameters `scans` and `activations` list the rest of the group. `search_engine_version` names pepchord.
The scores are `expect`, `pepchord_score` (the final ranking), `p_value`, `q_value`, `pep` and `site_probability`.
An enzyme that OpenMS has no name for is named `nonspecific`, with its rule in `sample_enzyme`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pepchord.chemistry.masses import mass_of
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.chemistry.rules import Position
from pepchord.formats.identifications.pepxml import BARE_DA
from pepchord.formats.output.markup import document, element, named_value, opened, timestamp
from pepchord.formats.output.matches import SearchedSite, one_per_site, searched_sites
from pepchord.formats.output.spectrum_ids import psms_with_spectrum_ids, spectrum_files
from pepchord.formats.output.vocabulary import Term, enzyme_term
from pepchord.formats.spectra.load import run_names
from pepchord.kinds.registry import kinds_of, variable_rules_of
from pepchord.results import Results
from pepchord.results.matches import peptides_in
from pepchord.settings import Settings
from pepchord.version import __version__

_NAMESPACE = "http://regis-web.systemsbiology.net/pepXML"
# The schema's list of engines is closed. Engines that it lacks give this one, and their name in the version.
_ENGINE = "X! Tandem"
_SPECIFICITY = {"full": ("specific", 2), "semi": ("semispecific", 1), "none": ("nonspecific", 0)}
_ENZYME_NAMES = {
    Term.TRYPSIN: "trypsin",
    Term.UNSPECIFIC: "nonspecific",
    Term.ALPHA_LYTIC: "Alpha-lytic protease",
    Term.LYSARGINASE: "nonspecific",
    None: "nonspecific",
}
_ACTIVATIONS = {"cid": "CID", "hcd": "HCD", "etd": "ETD", "ecd": "ECD", "etcid": "ETD/CID"}
_PARAMETERS = ("scans", "activations", "localised_peptide")
_SCORES = {
    "expect": "e_value",
    "pepchord_score": "score",
    "p_value": "p_value",
    "q_value": "q_value",
    "pep": "pep",
    "site_probability": "site_probability",
}


def write_pepxml(results: Results, path: Path) -> None:
    psms, settings = psms_with_spectrum_ids(results), results.settings
    sites = list(searched_sites(settings.fixed_rules, variable_rules_of(settings)))
    parameters = [*_PARAMETERS, *(name for kind in kinds_of(settings) for name in kind.exports.parameters)]
    peptides = [_as_readers_expect(peptide, sites) for peptide in peptides_in(results.matches)]
    declared = _declared(sites, peptides)
    index = 0
    root = {"xmlns": _NAMESPACE, "date": timestamp(), "summary_xml": path.name}
    with document(path, "msms_pipeline_analysis", **root) as file:
        for file_id, (_, spectra) in enumerate(spectrum_files(results)):
            # Readers find the spectra at base_name + raw_data.
            base_name, ending = _split_ending(spectra.absolute())
            with opened(file, "msms_run_summary", base_name=base_name, raw_data_type="raw", raw_data=ending):
                print(_enzyme(results.settings), file=file)
                print(_search_summary(results, base_name, declared), file=file)
                for psm in psms.filter(file_id=file_id).sort("group").iter_rows(named=True):
                    index += 1
                    psm["file_stem"] = Path(base_name).name
                    psm["parameters"] = {name: psm[name] for name in parameters}
                    print(_query(psm, peptides[psm["match"]], index, results.protein_sequences), file=file)


def _split_ending(path: Path) -> tuple[str, str]:
    (stem,) = run_names([path])
    return str(path.with_name(stem)), path.name.removeprefix(stem)


def _as_readers_expect(peptide: Peptide, sites: Sequence[SearchedSite]) -> Peptide:
    """Move to its residue a terminal modification that is declared on one, as pyro-Glu is.

    A loss that leaves the terminus no mass moves too, since ProteoWizard would drop it.
    """
    last = len(peptide.sequence) - 1

    def place(index: int, modification: Modification) -> int:
        if 0 <= index <= last:
            return index
        end, inner = ("N-term", 0) if index < 0 else ("C-term", last)
        residues = {
            site.residue for site in sites if (site.modification, site.terminus) == (modification, end)
        }
        needs_residue = peptide.sequence[inner] in residues and "" not in residues
        return inner if needs_residue or BARE_DA[end[0].lower()] + modification.mass_da <= 0 else index

    return Peptide(peptide.sequence, tuple((place(*placed), placed[1]) for placed in peptide.modifications))


def _declared(sites: Sequence[SearchedSite], peptides: Sequence[Peptide]) -> list[SearchedSite]:
    """The searched modifications, made to agree with the hits.

    Readers add a fixed modification to all its sites, so one that some hit lacks is declared as variable.
    They name a site's mass from these declarations, so each further mass that a hit has gets one too.
    """
    searched = {site.modification for site in sites}
    fixed, lacking, further = [site for site in sites if site.is_fixed], set(), []
    for peptide in dict.fromkeys(peptides):
        found = one_per_site(peptide)
        lacking |= {
            site
            for site in fixed
            for index in _indices(site, peptide.sequence)
            if found.get(index) != site.modification
        }
        for index, modification in found.items():
            residue = peptide.sequence[index] if 0 <= index < len(peptide.sequence) else ""
            is_declared = any(site.modification == modification and site.residue == residue for site in sites)
            # The bare masses of an open search are nearly all distinct, and have no name to declare.
            is_bare_shift = modification.name.startswith(("+", "-")) and modification not in searched
            if not is_declared and not (is_bare_shift and (index, modification) in peptide.modifications):
                position = Position.ANYWHERE if residue else Position.N_TERM if index < 0 else Position.C_TERM
                further.append(SearchedSite(modification, False, position, residue))
    declared = [site._replace(is_fixed=False) if site in lacking else site for site in sites]
    return sorted(dict.fromkeys([*declared, *further]), key=lambda site: not site.residue)


def _indices(site: SearchedSite, sequence: str) -> list[int]:
    """Where in a peptide a reader would put a fixed modification."""
    if not site.residue:
        return [N_TERMINUS if site.terminus == "N-term" else len(sequence)]
    places = {None: range(len(sequence)), "N-term": [0], "C-term": [len(sequence) - 1]}
    return [index for index in places[site.terminus] if sequence[index] == site.residue]


def _enzyme_name(settings: Settings) -> str:
    """OpenMS refuses a name that it does not know, so a rule that it lacks is named as the one that allows any cut.

    The rule itself is always in `sample_enzyme`.
    """
    term = enzyme_term(settings.protease.rule)
    return _ENZYME_NAMES[term] if term in _ENZYME_NAMES else str(term and term.label)


def _enzyme(settings: Settings) -> str:
    """pepXML cannot express a rule that lists residues on both sides of the cut, so that is only described."""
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
        name=_enzyme_name(settings),
        description=settings.protease.rule,
        fidelity=_specificity(settings)[0],
        independent=False if len(specificities) > 1 else None,  # a peptide's ends may follow different ones
    )


def _specificity(settings: Settings) -> tuple[str, int]:
    """The fidelity, and how many of a peptide's ends must be cuts."""
    return _SPECIFICITY["none" if settings.protease.name == "none" else settings.specificity]


def _search_summary(results: Results, base_name: str, sites: Sequence[SearchedSite]) -> str:
    settings = results.settings
    parameters = settings.to_mapping() | {"fasta": results.summary["fasta"]}
    return element(
        "search_summary",
        element("search_database", local_path=str(Path(results.summary["fasta"][0]).absolute()), type="AA"),
        element(
            "enzymatic_search_constraint",
            enzyme=_enzyme_name(settings),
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
        *(named_value("parameter", name, value) for name, value in psm["parameters"].items()),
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
        spectrum="{file_stem}.{number_in_file:05}.{number_in_file:05}.{charge}".format_map(psm),
        spectrumNativeID=psm["id_in_file"],
        start_scan=psm["scan"],
        end_scan=psm["scan"],
        retention_time_sec=psm["retention_time_s"],
        activation_method=_ACTIVATIONS.get(psm["activations"][0]),
        precursor_neutral_mass=round(mass_da, 6),
        ion_mobility=psm.get("inverse_mobility"),
        assumed_charge=psm["charge"],
        index=index,
    )


def _modification_info(peptide: Peptide) -> str:
    """pepXML gives the whole mass of each modified residue or terminus."""
    if not peptide.modifications:
        return ""
    sites = f"n{peptide.sequence}c"
    masses_da = {
        index: round(BARE_DA[sites[index + 1]] + modification.mass_da, 6)
        for index, modification in sorted(one_per_site(peptide).items())
    }
    n_term_da, c_term_da = masses_da.pop(N_TERMINUS, None), masses_da.pop(len(peptide.sequence), None)
    residues = (
        element("mod_aminoacid_mass", position=index + 1, mass=mass) for index, mass in masses_da.items()
    )
    return element("modification_info", *residues, mod_nterm_mass=n_term_da, mod_cterm_mass=c_term_da)

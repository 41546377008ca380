"""methods.md: a paragraph for a paper, written from the settings that a search really used."""

import platform
import re
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path, PureWindowsPath
from typing import Any

from pepchord.chemistry.rules import ModificationRule, Position, Site
from pepchord.chemistry.tolerance import Tolerance
from pepchord.kinds.registry import kinds_of
from pepchord.published.ms3_methods import MS3_METHODS
from pepchord.quantities.reporter_ions import FAINTEST_SHARE
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.version import __version__

_Summary = Mapping[str, Any]

# A paper is listed if the text names it by this key.
_PAPERS = {
    "Kim et al. 2010": "Kim S, et al. (2010). The generating function of CID, ETD, and CID/ETD pairs of tandem "
    "mass spectra: applications to database search. *Mol Cell Proteomics* 9, 2840.",
    "Olsen and Mann 2004": "Olsen JV, Mann M (2004). Improved peptide identification in proteomics by two "
    "consecutive stages of mass spectrometric fragmentation. *PNAS* 101, 13417.",
    "Ulintz et al. 2008": "Ulintz PJ, et al. (2008). Investigating MS2/MS3 matching statistics. "
    "*Mol Cell Proteomics* 7, 71.",
    "Xu et al. 2009": "Xu H, et al. (2009). A hierarchical MS2/MS3 database search algorithm for automated "
    "analysis of phosphopeptide tandem mass spectra. *Proteomics* 9, 1763.",
    "The et al. 2022": "The M, Samaras P, Kuster B, Wilhelm M (2022). Reanalysis of ProteomicsDB using an "
    "accurate, sensitive, and scalable false discovery rate estimation approach for protein groups. "
    "*Mol Cell Proteomics* 21, 100437.",
    "Smyth 2004": "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential expression in "
    "microarray experiments. *Stat Appl Genet Mol Biol* 3, Article 3.",
    "Zhu et al. 2020": "Zhu Y, et al. (2020). DEqMS: a method for accurate variance estimation in differential "
    "protein expression analysis. *Mol Cell Proteomics* 19, 1047.",
}
_BY_METHOD = {
    "joint": "All the scans of a precursor were scored together",
    "single": "Each MS2 scan was scored alone",
    "union": "Each MS2 scan was scored alone, a precursor took the match of its best scan",
    "intersection": "Each MS2 scan was scored alone, a precursor was kept only if all its scans agreed",
    "olsen-mann": "Matches of MS2 scans were combined with their MS3 scans as in Olsen and Mann 2004",
    "hierarchical": "MS2 and MS3 scans were searched hierarchically as in Xu et al. 2009",
    "two-stage": "Each MS3 scan was searched as a peptide of its own and combined with its MS2, as in Xu et al. 2009",
    "linked": "Matches of MS2 and MS3 scans were linked as in Ulintz et al. 2008",
}
_LIBRARIES = ("numpy", "numba", "scipy", "polars")


def write_methods(results: Results, path: Path) -> None:
    summary, settings = results.summary, results.settings
    parts = [_quantification(results)] if results.has("design") else []
    if "identified" in summary:  # amounts from another program's table have no search behind them
        of_kinds = filter(None, (kind.methods_text for kind in kinds_of(settings)))
        parts[:0] = (
            _database(summary),
            _peptides(settings),
            _scoring(summary, settings),
            of_kinds,
            _error_rates(results),
        )
    paragraph = " ".join(sentence for part in parts for sentence in part)
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    cited = [
        f"pepchord {__version__}, by its name and version.",
        *(paper for key, paper in _PAPERS.items() if key in paragraph),
    ]
    lines = [
        "# Methods",
        paragraph,
        "## What to cite",
        "\n".join(f"- {paper}" for paper in cited),
        "## To repeat it",
        f"This ran on Python {platform.python_version()}, with {libraries}. summary.json holds every setting. "
        "Add where the database came from and when, which its file does not say.",
    ]
    path.write_text("\n\n".join(lines) + "\n", encoding="utf-8")


def _database(summary: _Summary) -> Iterator[str]:
    runs, counts = len(summary["runs"]), summary.get("database", {})
    size = f" ({counts['targets']:,} target proteins)" if counts else ""
    yield (
        f"The {summary['scans']['used']:,} usable MS/MS scans of {runs:,} run{'s' * (runs != 1)} were searched with "
        f"pepchord {summary['pepchord_version']} against {_listed(map(_file_name, summary['fasta']))}{size}."
    )
    if counts.get("listed_contaminants"):
        yield f"Of those proteins, {counts['listed_contaminants']:,} came from a list of contaminants."
    if "entrapment" in summary:
        yield "The database included entrapment proteins, which were absent from the sample."
    if counts.get("own_decoys"):
        yield f"The {counts['own_decoys']:,} decoy proteins of the database were used."
    elif counts:
        yield "A decoy was made from each peptide by swapping the two halves of its inner residues."


def _peptides(settings: Settings) -> Iterator[str]:
    lengths = f"Peptides of {settings.min_length} to {settings.max_length} residues"
    if "none" in (settings.protease.name, settings.specificity):
        yield f"{lengths} were considered, with no enzyme specificity."
    else:
        enzyme = _listed(f"`{each}`" if "|" in each else each for each in re.split("[,+]", settings.enzyme))
        missed = (
            f"at most {settings.missed_cleavages} missed cleavage{'s' * (settings.missed_cleavages != 1)}"
        )
        ends = "both ends" if settings.specificity == "full" else "one end or both"
        yield f"{lengths} were considered, cut by {enzyme} at {ends}, with {missed}."
    yield f"Fixed modifications: {_modifications(settings.fixed_rules)}."
    variable = settings.variable_rules if settings.max_variable else ()
    limit = f", up to {settings.max_variable} on a peptide" * bool(variable)
    yield f"Variable modifications{limit}: {_modifications(variable)}."
    for channel, texts in (("medium", settings.medium), ("heavy", settings.heavy)):
        if texts:
            yield f"The {channel} label was {_listed(f'`{text}`' for text in texts)}, on all its sites or on none."


def _modifications(rules: Iterable[ModificationRule]) -> str:
    return "; ".join(map(_modification, rules)) or "none"


def _modification(rule: ModificationRule) -> str:
    name, places = _escaped(rule.modification.name), _listed(map(_place, rule.sites))
    limit = f" (at most {rule.max_count})" if rule.max_count else ""
    return f"{name} ({rule.modification.mass_da:+.4f} Da) on {places}{limit}"


def _place(site: Site) -> str:
    if site.position is Position.ANYWHERE:
        return ", ".join(site.residues)
    whose, _, end = site.position.value.removesuffix("-term").rpartition("-")
    terminus = f"the {whose or 'peptide'} {end}-terminus"
    return f"{', '.join(site.residues)} at {terminus}" if site.residues else terminus


def _scoring(summary: _Summary, settings: Settings) -> Iterator[str]:
    runs = [run for run in summary["runs"] if "precursor_tolerance" in run]
    learned = sum(bool(run["learned_from"]) for run in runs)
    if learned:
        which = "each run" if learned == len(runs) else f"{learned:,} of the {len(runs):,} runs"
        yield f"Masses were calibrated, and the ion models adapted, on {which}, with cross-fitting."
    precursor, fragment = (
        _span(run[name] for run in runs) for name in ("precursor_tolerance", "fragment_tolerance")
    )
    isotopes = _listed(map(str, settings.isotope_errors))
    yield f"Precursors were matched within {precursor}, with isotope errors of {isotopes}."
    yield f"Fragments were weighed by their mass error, out to about {fragment}."
    if settings.model:
        yield f"The ion models started from {_file_name(settings.model)}."
    yield f"{_BY_METHOD[settings.method]}, and p-values came from the generating function (Kim et al. 2010)."
    if "coisolated_matches" in summary["identified"]:
        yield (
            "Isolation windows were searched for co-isolated peptides, and precursors were corrected from MS1 "
            "features in runs that had them."
        )
    if settings.rescoring and settings.method not in MS3_METHODS:
        yield "Where there were enough of them, matches were rescored by a cross-validated, semi-supervised model."


def _span(tolerances: Iterable[str]) -> str:
    """Each run has its own tolerance."""
    by_width = sorted(set(tolerances), key=lambda text: Tolerance.parse(text).width_da(1000.0))
    return " to ".join(
        re.sub(r"(?<=\d)(?=[pD])", " ", text) for text in dict.fromkeys([by_width[0], by_width[-1]])
    )


def _error_rates(results: Results) -> Iterator[str]:
    summary = results.summary
    found = summary["identified"]
    yield (
        "False discovery rates (FDR) were estimated by target-decoy competition over all the runs, separately for "
        f"matches, peptides and modification sites, as {summary.get('q_value_rule', '(decoys + 1) / targets')}."
    )
    yield "Proteins were grouped by parsimony, with a picked-group FDR (The et al. 2022)."
    further = (
        f" and {found['coisolated_matches']:,} co-isolated ones" if found.get("coisolated_matches") else ""
    )
    yield (
        f"At {100 * found['q_value']:g}% FDR on each level there were {found['matches']:,} matches{further}, "
        f"{found['peptides']:,} peptides and {found['proteins']:,} protein groups."
    )


def _quantification(results: Results) -> Iterator[str]:
    settings, amounts = results.settings, results.summary["amounts"]
    if "identified" not in results.summary:
        source = _file_name(results.summary["source"])
        yield f"Ion intensities from {source} were processed with pepchord {__version__}."
    elif kit := settings.measured_kit:
        yield (
            f"Peptides at 1% FDR were quantified from their {kit.name} reporter ions, which were "
            f"{'' if settings.impurities else 'not '}corrected for isotopic impurities."
        )
        if settings.min_purity:
            yield f"Matches whose precursor was measured to be less than {settings.min_purity:.0%} pure were left out."
        if settings.min_reporter_signal is None:
            yield f"The {FAINTEST_SHARE:.0%} of each run's matches with the least reporter signal were left out."
        elif settings.min_reporter_signal:
            yield f"Matches with a summed reporter signal below {settings.min_reporter_signal:g} were left out."
    else:
        yield "Peptides at 1% FDR were quantified from the areas of their MS1 features."
        if settings.transfer_fdr and len(results.summary["runs"]) > 1:
            yield f"Identifications were transferred between aligned runs at {100 * settings.transfer_fdr:g}% FDR."
    yield _normalisation(settings)
    yield (
        "Protein amounts were fitted to the ions of unshared peptides by robust weighted least squares, and missing "
        "values were not imputed."
    )
    if pairs := [
        f"{_escaped(each['condition'])} against {_escaped(each['reference'])}"
        for each in amounts.get("comparisons", ())
    ]:
        yield (
            f"We compared {_listed(pairs)} by a moderated t-test (Smyth 2004) whose prior variance follows the "
            "evidence for each protein (Zhu et al. 2020), and adjusted the p-values as Benjamini and Hochberg do."
        )


def _normalisation(settings: Settings) -> str:
    if settings.normalise_to:
        return f"Samples were normalised to {_listed(map(_escaped, settings.normalise_to))}."
    if settings.normalise == "none":
        return "Samples were not normalised."
    basis = (
        "the median ratio of their ions" if settings.normalise == "median" else "their most stable proteins"
    )
    return f"Samples were normalised by {basis}, without contaminants."


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def _file_name(path: str) -> str:
    """Without its folder, which has no place in a paper. The result may have been made on another system."""
    return _escaped(PureWindowsPath(path).name)


def _escaped(text: str) -> str:
    """A user's text, which must not be read as Markdown or HTML."""
    return re.sub(r"[\\`*<>\[\]]|\b_|_\b", r"\\\g<0>", " ".join(text.split()))

"""The parts of an mzIdentML file that say how the search was set up."""

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.tolerance import Tolerance
from pepchord.formats.output.markup import element, escaped, named_value
from pepchord.formats.output.matches import THRESHOLD_Q_VALUE, SearchedSite, searched_sites
from pepchord.formats.output.mzid_params import cv_param, modification_param
from pepchord.formats.output.vocabulary import Term, enzyme_term
from pepchord.kinds.exports import MzidContent
from pepchord.kinds.registry import variable_rules_of
from pepchord.settings import Settings
from pepchord.spectra.scan import Activation
from pepchord.version import __version__

SOFTWARE_ID = "pepchord"
SECONDS = {"unitCvRef": "UO", "unitAccession": "UO:0000010", "unitName": "second"}
COUNT = {"unitCvRef": "UO", "unitAccession": "UO:0000189", "unitName": "count unit"}
_PPM = {"unitCvRef": "UO", "unitAccession": "UO:0000169", "unitName": "parts per million"}
_DALTON = {"unitCvRef": "UO", "unitAccession": "UO:0000221", "unitName": "dalton"}
_VOCABULARIES = (
    ("PSI-MS", "PSI Mass Spectrometry Ontology", "http://purl.obolibrary.org/obo/ms/psi-ms.obo"),
    ("UNIMOD", "Unimod", "http://www.unimod.org/obo/unimod.obo"),
    ("UO", "Unit Ontology", "http://purl.obolibrary.org/obo/uo.obo"),
)


def preamble(extensions: str = "") -> str:
    vocabularies = (element("cv", id=key, fullName=name, uri=uri) for key, name, uri in _VOCABULARIES)
    # The vocabulary has no term for pepchord, and its term for other software is not allowed here.
    name = element("SoftwareName", element("userParam", name="pepchord"))
    software = element("AnalysisSoftware", name, id=SOFTWARE_ID, name="pepchord", version=__version__)
    return f"{element('cvList', *vocabularies)}{extensions}\n{element('AnalysisSoftwareList', software)}"


def search_protocol(
    content: MzidContent, identifier: str, level: int, activation: str | None, runs: set[str]
) -> str:
    """The protocol for one kind of scan. Where the runs' tolerances differ, the widest is given."""
    results = content.results
    summaries = [run for run in results.summary["runs"] if run["name"] in runs]
    parameters = results.settings.to_mapping() | {"scan level": level, "scan activation": activation}
    sites = searched_sites(results.settings.fixed_rules, variable_rules_of(results.settings))
    modifications = "".join(map(_searched_modification, sites)) + content.modification_params
    activations = [activation] if activation else results.scans["activation"].drop_nulls().unique().sort()
    return element(
        "SpectrumIdentificationProtocol",
        element("SearchType", cv_param(Term.MS_MS_SEARCH)),
        element(
            "AdditionalSearchParams",
            content.additional_search_params or cv_param(Term.NO_SPECIAL_PROCESSING),
            cv_param(Term.PARENT_MASS_MONO),
            cv_param(Term.FRAGMENT_MASS_MONO),
            *map(
                cv_param, dict.fromkeys(ion for each in activations for ion in _ion_series(Activation(each)))
            ),
            *(named_value("userParam", name, value) for name, value in parameters.items()),
        ),
        element("ModificationParams", modifications) if modifications else "",
        _enzymes(results.settings, f"{identifier}_enzyme"),
        _tolerance("FragmentTolerance", [run["fragment_tolerance"] for run in summaries]),
        _tolerance("ParentTolerance", [run["precursor_tolerance"] for run in summaries]),
        element(
            "Threshold",
            cv_param(Term.MATCH_THRESHOLD, THRESHOLD_Q_VALUE),
            content.match_threshold,
        ),
        id=identifier,
        analysisSoftware_ref=SOFTWARE_ID,
    )


def _ion_series(activation: Activation) -> list[Term]:
    series = [Term.C_ION, Term.Z_ION] if activation.uses_electrons else []
    return series if activation in (Activation.ETD, Activation.ECD) else [Term.B_ION, Term.Y_ION, *series]


def _searched_modification(site: SearchedSite) -> str:
    return element(
        "SearchModification",
        element("SpecificityRules", cv_param(Term[site.position.name])) if site.terminus else "",
        modification_param(site.modification, site.residue or str(site.terminus), site.terminus),
        fixedMod=site.is_fixed,
        massDelta=round(site.modification.mass_da, 6),
        residues=site.residue or ".",
    )


def _enzymes(settings: Settings, identifier: str) -> str:
    """An Enzyme element for each part of the rule. Unspecific cleavage has no missed cleavages or specificity."""
    rules = (Enzyme.parse("none") if settings.specificity == "none" else settings.protease).rule.split(",")
    limits = {"missedCleavages": settings.missed_cleavages, "semiSpecific": settings.specificity == "semi"}
    enzymes = []
    for number, rule in enumerate(rules):
        term = enzyme_term(rule)
        enzymes.append(
            element(
                "Enzyme",
                element("SiteRegexp", escaped(_site_regexp(rule))),
                # PRIDE's reader stops at an EnzymeName that holds no term.
                element("EnzymeName", cv_param(term)) if term else "",
                name=None if term else rule,
                id=f"{identifier}_{number}",
                **({} if term is Term.UNSPECIFIC else limits),
            )
        )
    return element("Enzymes", *enzymes, independent=False if len(enzymes) > 1 else None)


def _site_regexp(rule: str) -> str:
    """`[KR]|{P}` as `(?<=[KR])(?![P])`."""
    return "".join(
        f"(?{direction}{'=' if side[0] == '[' else '!'}[{side[1:-1].replace('X', 'A-Z')}])"
        for direction, side in zip(("<", ""), rule.split("|"), strict=True)
    )


def _tolerance(tag: str, texts: list[object]) -> str:
    tolerances = [Tolerance.parse(str(text)) for text in texts if text]
    if not tolerances:
        return ""
    widest = max(tolerances, key=lambda tolerance: tolerance.width_da(1000.0))
    value, unit = (widest.ppm, _PPM) if widest.ppm else (widest.da, _DALTON)
    sides = (cv_param(term, value, **unit) for term in (Term.TOLERANCE_PLUS, Term.TOLERANCE_MINUS))
    return element(tag, *sides)

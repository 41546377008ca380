"""The parts of an mzIdentML file that say how the search was set up."""

from collections.abc import Iterator
from functools import cache

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.rules import Position
from pepchord.chemistry.tolerance import Tolerance
from pepchord.formats.identifications.mzidentml import OWN_SCORE
from pepchord.formats.identifications.naming import in_unimod
from pepchord.formats.output.markup import element, escaped, named_value
from pepchord.formats.output.matches import THRESHOLD_Q_VALUE, SearchedSite, searched_sites
from pepchord.formats.output.vocabulary import Term, enzyme_term
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.results import Results
from pepchord.settings import Settings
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


def cv_param(term: Term, value: object = None, **unit: str) -> str:
    return element("cvParam", cvRef="PSI-MS", accession=term.accession, name=term.label, value=value, **unit)


def score_param(value: float | None) -> str:
    """The vocabulary's term of this name may have no value, and psm_utils finds a score by the name alone."""
    return "" if value is None else element("userParam", name=OWN_SCORE, value=value, type="xsd:double")


@cache
def modification_param(modification: Modification, site: str, terminus: str | None) -> str:
    """The Unimod term. The standard allows "unknown modification" only for a mass that Unimod lacks here."""
    if record := in_unimod(modification, site, terminus):
        return element("cvParam", cvRef="UNIMOD", accession=f"UNIMOD:{record.accession}", name=record.name)
    return cv_param(Term.UNKNOWN_MODIFICATION, modification.name)


def preamble(extensions: str = "") -> str:
    vocabularies = (element("cv", id=key, fullName=name, uri=uri) for key, name, uri in _VOCABULARIES)
    # The vocabulary has no term for pepchord, and its term for other software is not allowed here.
    name = element("SoftwareName", element("userParam", name="pepchord"))
    software = element("AnalysisSoftware", name, id=SOFTWARE_ID, name="pepchord", version=__version__)
    return f"{element('cvList', *vocabularies)}{extensions}\n{element('AnalysisSoftwareList', software)}"


def search_protocol(results: Results, identifier: str, scans: dict[str, object], runs: set[str]) -> str:
    """The protocol for one kind of scan. Where the runs' tolerances differ, the widest is given."""
    summaries = [run for run in results.summary["runs"] if run["name"] in runs]
    parameters = results.settings.to_mapping() | scans
    modifications = [_searched_modification(site) for site in searched_sites(results.settings)]
    linker = results.settings.linker
    modifications += _searched_linker(linker) if linker else ()
    return element(
        "SpectrumIdentificationProtocol",
        element("SearchType", cv_param(Term.MS_MS_SEARCH)),
        element(
            "AdditionalSearchParams",
            cv_param(Term.CROSSLINKING_SEARCH if linker else Term.NO_SPECIAL_PROCESSING),
            cv_param(Term.LINK_CLASSES, True) if linker else "",
            cv_param(Term.PARENT_MASS_MONO),
            cv_param(Term.FRAGMENT_MASS_MONO),
            *(named_value("userParam", name, value) for name, value in parameters.items()),
        ),
        element("ModificationParams", *modifications) if modifications else "",
        _enzymes(results.settings, f"{identifier}_enzyme"),
        _tolerance("FragmentTolerance", [run["fragment_tolerance"] for run in summaries]),
        _tolerance("ParentTolerance", [run["precursor_tolerance"] for run in summaries]),
        element(
            "Threshold",
            cv_param(Term.MATCH_THRESHOLD, THRESHOLD_Q_VALUE),
            cv_param(Term.LINK_THRESHOLD, THRESHOLD_Q_VALUE) if linker else "",
        ),
        id=identifier,
        analysisSoftware_ref=SOFTWARE_ID,
    )


def link_params(linker: Crosslinker, chain: int, value: int) -> tuple[str, float]:
    """The terms and the mass of one end of a link. The first chain is the donor, which carries all the mass."""
    if chain:
        return cv_param(Term.LINK_ACCEPTOR, value), 0.0
    name = modification_param(linker.bridge, "K", None)
    return name + cv_param(Term.LINK_DONOR, value), round(linker.mass_da, 6)


def _searched_linker(linker: Crosslinker) -> Iterator[str]:
    """Either chain may be the donor, so both roles list the sites of both ends."""
    sites = [site for end in linker.ends for site, _ in end]
    inner = sorted(
        {letter for site in sites if site.position is Position.ANYWHERE for letter in site.residues}
    )
    places = {Position.ANYWHERE: inner} if inner else {}
    places |= {
        site.position: list(site.residues or ".") for site in sites if site.position is not Position.ANYWHERE
    }
    for chain in range(2):
        terms, mass_da = link_params(linker, chain, 0)
        for position, residues in places.items():
            rule = (
                ""
                if position is Position.ANYWHERE
                else element("SpecificityRules", cv_param(Term[position.name]))
            )
            yield element(
                "SearchModification",
                rule,
                terms,
                fixedMod=False,
                massDelta=mass_da,
                residues=" ".join(residues),
            )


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
                element("EnzymeName", cv_param(term) if term else element("userParam", name=rule)),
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

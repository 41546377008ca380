"""The parameters of mzIdentML: terms of the vocabularies, with their values."""

from functools import cache

from pepchord.chemistry.modifications import Modification
from pepchord.formats.identifications.mzidentml import OWN_SCORE
from pepchord.formats.identifications.naming import in_unimod
from pepchord.formats.output.markup import element
from pepchord.formats.output.vocabulary import Accession, Term


def cv_param(term: Accession, value: object = None, **unit: str) -> str:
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

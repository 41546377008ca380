"""The Unimod records that a measured mass shift may be."""

import re
from collections.abc import Sequence

from pepchord.chemistry.unimod import UnimodRecord, unimod

_MOST_NAMES = 4
_RESIDUES = {
    "Ala": "A", "Arg": "R", "Asn": "N", "Asp": "D", "Cys": "C", "Gln": "Q", "Glu": "E", "Gly": "G", "His": "H",
    "Xle": "IL", "Lys": "K", "Met": "M", "Phe": "F", "Pro": "P", "Ser": "S", "Thr": "T", "Trp": "W", "Tyr": "Y",
    "Val": "V",
}  # fmt: skip


def unimod_names(shift_da: float, tolerance_da: float, sites: Sequence[str]) -> list[str]:
    """Names of this mass, likeliest first. `sites` are residues or `N-term`, with the most frequent first.

    A record is likelier if it is known on one of the sites, and if Unimod calls that use common.
    A substitution is named only if it starts from one of the sites.
    """
    ranked = [
        (fit, abs(record.mass_da - shift_da), record.accession, record.name)
        for record in unimod()
        if abs(record.mass_da - shift_da) <= tolerance_da and (fit := _misfit(record, sites)) is not None
    ]
    return [name for *_, name in sorted(ranked)[:_MOST_NAMES]]


def _misfit(record: UnimodRecord, sites: Sequence[str]) -> int | None:
    """From 0 for a common use at one of the sites, up to 4. None if the record cannot be meant."""
    if record.specificities:
        return min((0 if use.site in sites else 3) + (not use.is_common) for use in record.specificities)
    substitution = re.fullmatch(r"(\w{3})->\w{3}", record.name)
    return 2 if substitution and set(_RESIDUES.get(substitution[1], "")) & set(sites) else None

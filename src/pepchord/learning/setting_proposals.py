"""The enzymes, labels and modifications that a survey of settings tries, and what in a run suggests each."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.enzymes import RULES, Enzyme
from pepchord.chemistry.isobaric import KITS
from pepchord.chemistry.rules import ModificationRule, Position, parse_rule
from pepchord.database.digest import PROTEIN_END
from pepchord.kernels.arrays import F64, U8
from pepchord.results.matches import modification_names
from pepchord.settings import Settings, preset_values

# Trypsin's peptides hint at Lys-C and Arg-C by their ends. With these enzymes, trypsin finds almost nothing.
UNLIKE_TRYPSIN = ("glu-c", "asp-n", "chymotrypsin", "lys-n")
_DIMETHYL_CHANNELS = ("Dimethyl", "Dimethyl:2H(4)", "Dimethyl:2H(6)13C(2)")
_AMINE_LABELS = ("TMT6plex", "TMTpro", "iTRAQ4plex", "iTRAQ8plex", *_DIMETHYL_CHANNELS)
_CYSTEINE_REAGENTS = ("Carbamidomethyl", "Methylthio", "Nethylmaleimide", "Propionamide", "Carboxymethyl")
_SILAC = ("Label:13C(6)15N(2)@K", "Label:13C(6)15N(4)@R", "Label:13C(6)@KR", "Label:2H(4)@K")
_VARIABLE = (
    "Phospho@STY",
    "Oxidation@M",
    "Acetyl@protein-N-term",
    "Gln->pyro-Glu@N-term:Q",
    "Acetyl@K",
    "GG@K",
    "Carbamyl@N-term",
    "Carbamidomethyl@N-term",
    "HexNAc@NST",
)
_DEAMIDATION = "Deamidated@NQ"
_RAGGED_END_CHANCE = 0.05
# An enzyme is evident if it leads the current one by this, and by a bit for each peptide.
_EVIDENT_BITS = 20.0
_REPORTER_TOLERANCE_MZ = 0.01


def with_each_label(settings: Settings, fragment_mz: F64) -> Iterator[Settings]:
    """The settings with each label of amines fixed in place of any that they have, and with none."""
    kept = tuple(text for text in settings.fixed if _name_of(text) not in _AMINE_LABELS)
    if kept != settings.fixed:
        yield replace(settings, fixed=kept)
    # These two weigh the same to 2 mDa, so only their reporter ions tell them apart.
    twins = {"TMTpro": "tmtpro18", "iTRAQ8plex": "itraq8"}
    likelier = max(twins, key=lambda label: _count_near(fragment_mz, KITS[twins[label]].mz))
    for label in _AMINE_LABELS:
        if label == likelier or label not in twins:
            yield replace(settings, fixed=(*kept, f"{label}@K,N-term"))


def unsearched_modifications(settings: Settings, is_accurate: bool) -> dict[str, list[Settings]]:
    """For each variable rule that would reveal a modification, the ways to add that modification to the settings."""
    proposals: dict[str, list[Settings]] = {}
    for text in _VARIABLE:
        proposals[text] = [_with_variable(settings, text)]
    # Deamidation weighs nearly as much as an isotope error, which must therefore have its chance too.
    if is_accurate:
        isotopes = tuple(sorted({*settings.isotope_errors, 1, 2}))
        proposals[_DEAMIDATION] = [
            replace(settings, isotope_errors=isotopes),
            _with_variable(settings, _DEAMIDATION),
        ]
    for text in _SILAC:
        proposals[text] = [replace(settings, fixed=(*settings.fixed, text)), _with_variable(settings, text)]
    on_cysteine = [text for text in settings.fixed if text.endswith("@C")]
    others = tuple(text for text in settings.fixed if text not in on_cysteine)
    for text in (f"{name}@C" for name in _CYSTEINE_REAGENTS):
        proposals[text] = [replace(settings, fixed=(text, *others)), _with_variable(settings, text)]
    if alkyl_da := sum(parse_rule(text).modification.mass_da for text in on_cysteine):
        proposals[f"{-alkyl_da:+.6f}@C"] = [replace(settings, fixed=others)]
    if any(_name_of(text) in _DIMETHYL_CHANNELS for text in settings.fixed):
        for name in _DIMETHYL_CHANNELS:
            proposals[f"{name}@K,N-term"] = [_with_variable(settings, f"{name}@K,N-term")]
    searched = (*settings.fixed_rules, *settings.variable_rules)
    return {
        text: ways
        for text, ways in proposals.items()
        if not any(_overlaps(parse_rule(text), rule) for rule in searched)
    }


def count_modifications(matches: pl.DataFrame, texts: Sequence[str]) -> Counter[str]:
    """How many distinct sequences among the matches show each rule."""
    counts: Counter[str] = Counter()
    for text in texts:
        rule = parse_rule(text)
        showing = matches.filter(modification_names().list.contains(rule.modification.name))
        counts[text] = len(
            {
                sequence
                for sequence, placed in showing["sequence", "modifications"].rows()
                for each in placed
                if each["name"] == rule.modification.name and _admits(rule, each["index"])
            }
        )
    return counts


def likelier_digestions(
    settings: Settings, matches: pl.DataFrame, residues: U8
) -> tuple[list[Settings], list[Settings]]:
    """The enzyme, if any, that the ends of confident peptides make evident, and the digestions that they suggest.

    Those come narrowest first. `residues` are the joined proteins, into which the `places` of the matches point.
    """
    peptides = matches.unique("sequence", keep="first", maintain_order=True)
    if peptides.is_empty():
        return [], []
    names = dict.fromkeys([settings.enzyme, *RULES])
    fits = {name: _fit_of(name, peptides, residues) for name in names if Enzyme.parse(name).name != "none"}
    ranked = sorted(fits, key=lambda name: -fits[name][0])
    proposals = []
    for name in ranked[:2]:
        if name != settings.enzyme or settings.specificity != "full":
            proposals.append(replace(settings, enzyme=name, specificity="full"))
        if name == settings.enzyme:
            break
    _, cut_ends, missed = fits[ranked[0]]
    if np.mean((cut_ends == 2) & (missed > settings.missed_cleavages)) >= 0.02:
        more = settings.missed_cleavages + 2
        proposals.append(replace(settings, enzyme=ranked[0], specificity="full", missed_cleavages=more))
    if np.mean(cut_ends == 1) >= 0.08:
        proposals.append(replace(settings, enzyme=ranked[0], specificity="semi"))
    if np.mean(cut_ends == 0) >= 0.08:
        proposals.append(replace(settings, specificity="none"))
    lead_bits = fits[ranked[0]][0] - max(fits.get(settings.enzyme, (0.0,))[0], 0.0)
    is_evident = lead_bits >= max(_EVIDENT_BITS, peptides.height)
    return (proposals[:1], proposals[1:]) if is_evident else ([], proposals)


def _fit_of(enzyme: str, peptides: pl.DataFrame, residues: U8) -> tuple[float, F64, F64]:
    """By how many bits an enzyme explains peptides better than chance, and each one's cut ends and missed cuts."""
    cuts = Enzyme.parse(enzyme).cut_table()
    sample = residues[:200_000]
    rate = np.clip(cuts[sample[:-1], sample[1:]].mean(), 0.005, 0.9)
    end_bits = np.log2([_RAGGED_END_CHANCE / (1 - rate), (1 - _RAGGED_END_CHANCE) / rate])
    fits = []
    for places, length in peptides["places", "length"].rows():
        by_place = []
        for start in places[:20]:
            stretch = residues[start - 1 : start + length + 1]
            is_cut = cuts[stretch[:-1], stretch[1:]]
            # A protein's end is no evidence for an enzyme or against it.
            is_free = PROTEIN_END in residues[max(start - 2, 0) : start], stretch[-1] == PROTEIN_END
            ends, missed = list(zip(is_cut[[0, -1]], is_free, strict=True)), int(is_cut[1:-1].sum())
            bits = sum(end_bits[int(cut)] for cut, free in ends if not free) - missed
            by_place.append((bits, sum(bool(cut or free) for cut, free in ends), missed))
        fits.append(max(by_place))
    bits_each, cut_ends, missed_each = np.array(fits, np.float64).T
    return float(bits_each.sum()), cut_ends, missed_each


def _with_variable(settings: Settings, text: str) -> Settings:
    kept = tuple(each for each in settings.variable if each != "none")
    if text.startswith("Phospho@"):
        preset = preset_values("phospho")
        most = max(settings.max_variable, preset["max_variable"])
        return replace(settings, variable=(*kept, preset["variable"][-1]), max_variable=most)
    return replace(settings, variable=(*kept, text))


def _name_of(text: str) -> str:
    return "" if text == "none" else parse_rule(text).modification.name


def _overlaps(rule: ModificationRule, other: ModificationRule) -> bool:
    """Whether two rules put the same mass on the same site, whatever they call it."""
    return abs(rule.modification.mass_da - other.modification.mass_da) < 0.002 and any(
        (mine.position is Position.ANYWHERE) == (theirs.position is Position.ANYWHERE)
        and (not mine.residues or not theirs.residues or set(mine.residues) & set(theirs.residues))
        for mine in rule.sites
        for theirs in other.sites
    )


def _admits(rule: ModificationRule, index: int) -> bool:
    """Whether a rule can put its modification on the N-terminus, at index -1, or else on a residue."""
    return any((site.position is Position.ANYWHERE) == (index >= 0) for site in rule.sites)


def _count_near(mz: F64, wanted_mz: Sequence[float]) -> int:
    return int(
        (np.abs(mz[mz < max(wanted_mz) + 1, None] - np.array(wanted_mz)) < _REPORTER_TOLERANCE_MZ).sum()
    )

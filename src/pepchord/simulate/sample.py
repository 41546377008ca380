"""The precursors that an instrument picks from a sample: peptide, charge, abundance and time."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.masses import mass_of
from pepchord.chemistry.modifications import find_modification
from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.proteome import Digest, codes_of, random_proteins, residue_table

_FOREIGN_PROTEINS = 300
_OXIDISED_SHARE = 0.25
_SITE_COUNT_SHARES = (0.8, 0.17, 0.03)
_PHOSPHO_ODDS = {"S": 1.0, "T": 0.3, "Y": 0.15}
_GLYCO_ODDS = {"S": 0.6, "T": 1.0}
_GLYCANS = ("HexNAc1", "HexNAc1Hex1", "HexNAc1Hex1NeuAc1", "HexNAc1Hex1NeuAc2")
_BASIC_SITES = residue_table({"KR": 1.0, "H": 0.8})
_HYDROPHOBICITY = residue_table(
    {"WF": 10.5, "L": 9, "I": 8, "M": 6, "VY": 4.5, "APC": 1, "ETD": 0.5, "NQG": -0.5, "KRH": -2}
)
_EXCLUSION_S = 60.0


@dataclass(frozen=True)
class Precursor:
    """`protein` is None for a peptide that is not in the database. The median `abundance` is 1."""

    peptide: Peptide
    charge: int
    protein: str | None
    abundance: float
    retention_time_s: float


class Sample:
    """A database, the proteins of it that are in the sample, and peptides from outside it."""

    def __init__(
        self, experiment: Experiment, proteins: Mapping[str, str] | None, rng: np.random.Generator
    ) -> None:
        self._experiment, self._rng = experiment, rng
        self._enzyme = Enzyme.parse(experiment.enzyme)
        self._gradient_s = experiment.gradient_s or max(3600.0, experiment.precursors * 1.0)
        self.proteins = dict(proteins) if proteins is not None else self._random_database()
        self._foreign = self._digest(random_proteins(_FOREIGN_PROTEINS, rng))
        self._by_mass = np.argsort(self._foreign.mass_da, kind="stable")
        self._sorted_mass_da = self._foreign.mass_da[self._by_mass]
        # No spectrum tells I from L, so they count as one when a peptide is looked up in the database.
        self._folded = {name: sequence.replace("I", "L") for name, sequence in self.proteins.items()}
        self._folded_text = "*".join(self._folded.values())

    def precursors(self) -> list[Precursor]:
        """Every pick, in order of time."""
        picks = self._listed_picks() if self._experiment.peptides else self._sampled_picks()
        seen: Counter[tuple[Peptide, int]] = Counter()
        delayed = []
        for pick in picks:
            # Dynamic exclusion holds back each further pick of one ion.
            delay_s = _EXCLUSION_S * seen[pick.peptide, pick.charge] + self._rng.uniform(0, 5)
            seen[pick.peptide, pick.charge] += 1
            delayed.append(replace(pick, retention_time_s=pick.retention_time_s + delay_s))
        return sorted(delayed, key=lambda pick: pick.retention_time_s)

    def ions(self) -> list[Precursor]:
        """Each peptide once in each of its charges. All charges of a peptide elute together."""
        picks = self._listed_picks() if self._experiment.peptides else self._sampled_picks()
        time_s = {pick.peptide: pick.retention_time_s for pick in reversed(picks)}
        distinct = {(pick.peptide, pick.charge): pick for pick in reversed(picks)}
        return [replace(pick, retention_time_s=time_s[pick.peptide]) for pick in distinct.values()]

    def foreign_near(self, mz: float, charge: int) -> Peptide:
        """A peptide from outside the database that an isolation at this m/z could let through."""
        mass_da = mass_of(mz + self._rng.uniform(-1, 1), charge)
        rank = min(int(np.searchsorted(self._sorted_mass_da, mass_da)), len(self._by_mass) - 1)
        return Peptide(self._foreign.sequence(self._by_mass[rank]))

    def _random_database(self) -> dict[str, str]:
        sequences = random_proteins(self._experiment.proteins, self._rng)
        sequences += dict.fromkeys(Peptide.parse(text).sequence for text in self._experiment.peptides)
        return {f"SIM{number:05}": sequence for number, sequence in enumerate(sequences, 1)}

    def _digest(self, sequences: list[str]) -> Digest:
        digest = Digest.of(sequences, self._enzyme, self._rng)
        if not len(digest.start):
            raise InputError("The digest has no peptide of a usable length", "Change the enzyme or proteins.")
        return digest

    def _host(self, sequence: str) -> str | None:
        folded = sequence.replace("I", "L")
        if folded not in self._folded_text:
            return None
        return next(name for name, text in self._folded.items() if folded in text)

    def _listed_picks(self) -> list[Precursor]:
        listed = []
        for text in self._experiment.peptides:
            peptide, stated = Peptide.parse(text), re.search(r"/([1-9])$", text.strip())
            if len(peptide.sequence) < 4:
                raise InputError(f"The peptide {text!r} is too short", "Give at least four residues.")
            pick = self._pick(peptide, self._host(peptide.sequence), 1.0)
            listed.append(replace(pick, charge=int(stated[1])) if stated else pick)
        return [listed[index % len(listed)] for index in range(self._experiment.precursors)]

    def _sampled_picks(self) -> list[Precursor]:
        experiment, rng = self._experiment, self._rng
        distinct = max(1, round(experiment.precursors * (1 - experiment.repeat_share)))
        absent = round(distinct * experiment.absent_share)
        names = list(self.proteins)
        count = max(1, round(len(names) * experiment.present_share))
        present = [names[index] for index in rng.permutation(len(names))[:count]]
        digest = self._digest([self.proteins[name] for name in present])
        picks = [
            self._pick(peptide, present[protein], abundance)
            for peptide, protein, abundance in self._draw(digest, distinct - absent)
        ]
        foreign = self._digest(random_proteins(max(20, absent), rng))
        picks += [
            self._pick(peptide, self._host(peptide.sequence), abundance)
            for peptide, _, abundance in self._draw(foreign, absent)
        ]
        again = rng.integers(distinct, size=experiment.precursors - distinct)
        return picks + [self._repeat(picks[index]) for index in again]

    def _draw(self, digest: Digest, count: int) -> list[tuple[Peptide, int, float]]:
        """Peptide, protein and abundance, the abundant first. Peptides repeat if the digest has too few."""
        if not count:
            return []
        experiment, rng = self._experiment, self._rng
        level = np.log(digest.response) + rng.normal(0, 1.6, digest.protein.max() + 1)[digest.protein]
        # Enrichment leaves few peptides that cannot carry the modification.
        for residues, share in (("STY", experiment.phospho_share), ("ST", experiment.glyco_share)):
            level += np.where(digest.count(residues) > 0, 0.0, np.log(max(1 - share, 1e-9)))
        chosen = np.resize(np.argsort(-level - rng.gumbel(size=len(level)), kind="stable"), count)
        # Automatic gain control evens out most of the sample's range.
        abundance = np.exp(0.4 * (level[chosen] - np.median(level[chosen])))
        return [
            (self._modified(digest.sequence(int(index))), int(digest.protein[index]), float(amount))
            for index, amount in zip(chosen, abundance, strict=True)
        ]

    def _modified(self, sequence: str) -> Peptide:
        rng = self._rng
        names = {index: "Carbamidomethyl" for index, letter in enumerate(sequence) if letter == "C"}
        oxidised = [
            i for i, letter in enumerate(sequence) if letter == "M" and rng.random() < _OXIDISED_SHARE
        ]
        names |= dict.fromkeys(oxidised[:2], "Oxidation")
        if rng.random() < self._experiment.phospho_share:
            count = 1 + int(rng.choice(len(_SITE_COUNT_SHARES), p=_SITE_COUNT_SHARES))
            names |= dict.fromkeys(self._sites(sequence, _PHOSPHO_ODDS, count), "Phospho")
        elif rng.random() < self._experiment.glyco_share:
            glycan = _GLYCANS[rng.integers(len(_GLYCANS))]
            names |= dict.fromkeys(self._sites(sequence, _GLYCO_ODDS, 1), glycan)
        return Peptide(sequence, tuple((index, find_modification(names[index])) for index in sorted(names)))

    def _sites(self, sequence: str, odds: dict[str, float], count: int) -> list[int]:
        sites = [index for index, letter in enumerate(sequence) if letter in odds]
        return sorted(sites, key=lambda index: self._rng.exponential() / odds[sequence[index]])[:count]

    def _pick(self, peptide: Peptide, protein: str | None, abundance: float) -> Precursor:
        codes = codes_of(peptide.sequence)
        protons = 0.55 + 0.87 * _BASIC_SITES[codes].sum() + 0.035 * len(codes) + self._rng.normal(0, 0.4)
        charge = self._experiment.charge or min(max(round(protons), 2, int(peptide.mass_da / 1400) + 1), 7)
        hydrophobicity = _HYDROPHOBICITY[codes].sum() * len(codes) ** -0.25 + self._rng.normal(0, 1.5)
        hydrophobicity -= 2.5 * sum(change.name == "Oxidation" for _, change in peptide.modifications)
        time_s = self._gradient_s / (1 + np.exp((19 - hydrophobicity) / 7))
        return Precursor(peptide, charge, protein, abundance, float(time_s))

    def _repeat(self, first: Precursor) -> Precursor:
        """The same peptide in a neighbouring charge state, or on the tail of its peak."""
        steps = (0,) if self._experiment.charge else (0, 1 if first.charge == 2 else -1)
        charge = first.charge + steps[self._rng.integers(len(steps))]
        return replace(first, charge=charge, abundance=first.abundance * 0.7)

"""A run of a cross-linked sample: linear peptides, mono-links and cross-links, with MS3 scans of stub ions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.modifications import find_modification
from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.rules import Position
from pepchord.errors import InputError
from pepchord.kernels.arrays import F64, U8
from pepchord.kinds.links.crosslinkers import Crosslinker, find_crosslinker
from pepchord.simulate.acquisition import (
    MEDIAN_IONS,
    TRUTH_SCHEMA,
    UNRELATED,
    Instrument,
    IsolatedIon,
    RecordedScan,
    Simulation,
)
from pepchord.simulate.experiment import Experiment, ScanType
from pepchord.simulate.ground_truth import plain_sequence
from pepchord.simulate.molecules import Molecule, Origin, Products
from pepchord.simulate.proteome import codes_of, random_proteins, residue_table
from pepchord.simulate.sample import Precursor, Sample
from pepchord.spectra.scan import Activation

# `peptide` and `protein` are those of the first chain. Positions and residues count from 1.
LINK_TRUTH_SCHEMA: dict[str, pl.DataType] = TRUTH_SCHEMA | {
    "link_type": pl.String(),
    "peptide_b": pl.String(),
    "protein_b": pl.String(),
    "link_position_a": pl.Int64(),
    "link_position_b": pl.Int64(),
    "residue_a": pl.Int64(),
    "residue_b": pl.Int64(),
}

_LENGTHS = range(5, 31)
_MOST_DRAWS = 2000
_MONO_LINK_SHARE = 0.3  # of the precursors that are not cross-linked
_LINKED_GAIN = 3.0  # users fill the trap for longer, since two chains share the ions
_MS3_GAIN = 3.0
_ION_TRAP = ScanType(Activation.CID, False)


class Chain(NamedTuple):
    """`position` is in the peptide and `residue` in the protein, both from 1. A foreign `protein` is None."""

    peptide: Peptide
    position: int
    protein: str | None
    residue: int


@dataclass(frozen=True)
class _WholeLink(Molecule):
    """One chain, whose residue `site` holds the linker and the other chain, and so the other chain's protons."""

    site: int = 0
    other_codes: U8 = field(default_factory=lambda: codes_of(""))

    def _unbranched(self) -> Molecule:
        codes = np.insert(self.codes, self.site + 1, self.other_codes)
        return Molecule(
            codes, self.residues_da, self.labile_da, self.lability, self.bond_effects, self.charge
        )

    @property
    def mobility(self) -> float:
        return self._unbranched().mobility

    def charge_split(self, protons: int) -> F64:
        own_bonds = np.arange(len(self.codes) - 1)
        own_bonds[self.site :] += len(self.other_codes)
        return self._unbranched().charge_split(protons)[:, own_bonds]


@dataclass(frozen=True)
class _StubChain(Molecule):
    """A chain that a broken linker has set free. `name` is how the truth lists an MS3 of it."""

    name: str = ""


def acquire_linked(experiment: Experiment, proteins: Mapping[str, str] | None = None) -> Simulation:
    """Simulate a cross-linked run in memory. Its truth has LINK_TRUTH_SCHEMA."""
    sample_rng, link_rng, instrument_rng = np.random.default_rng(experiment.seed).spawn(3)
    sample = Sample(experiment, proteins, sample_rng)
    linker = find_crosslinker(experiment.crosslinker or "")
    links = _Links(experiment, linker, sample.proteins, link_rng)
    instrument, rows = _LinkInstrument(experiment, sample, instrument_rng), []
    for precursor in sample.precursors():
        if link_rng.random() < experiment.linked_share:
            rows.append(instrument.measure_link(precursor, linker, links.pair()))
        elif linker.mono_links and link_rng.random() < _MONO_LINK_SHARE:
            chain = links.chain(0, links.protein())
            placed = sorted(
                [*chain.peptide.modifications, (chain.position - 1, linker.mono_links[0])], key=_index
            )
            peptide = Peptide(chain.peptide.sequence, tuple(placed))
            mono_link = replace(precursor, peptide=peptide, protein=chain.protein, charge=_charge(peptide))
            rows.append(instrument.measure(mono_link) | {"link_type": "mono-link"})
        else:
            rows.append(instrument.measure(precursor) | {"link_type": "linear"})
    return Simulation(instrument.scans, pl.DataFrame(rows, LINK_TRUTH_SCHEMA), sample.proteins)


def _index(placed: tuple[int, object]) -> int:
    return placed[0]


def _charge(peptide: Peptide) -> int:
    """The linked residue holds no proton."""
    return int(np.clip(sum(map(peptide.sequence.count, "KRH")), 2, 3))


class _Links:
    """Draws linked residues from the proteins of the sample, and the peptides that hold them."""

    def __init__(
        self, experiment: Experiment, linker: Crosslinker, proteins: dict[str, str], rng: np.random.Generator
    ) -> None:
        self._experiment, self._proteins, self._rng = experiment, proteins, rng
        self._cuts = Enzyme.parse(experiment.enzyme).cut_table()
        self._odds = [
            residue_table({site.residues: odds for site, odds in end if site.position is Position.ANYWHERE})
            for end in linker.ends
        ]
        count = max(1, round(len(proteins) * experiment.present_share))
        self._present = rng.permutation(list(proteins))[:count].tolist()
        self._amounts = rng.lognormal(0, 1.6, count)
        self._drawn: list[tuple[Chain, Chain]] = []

    def protein(self) -> str:
        return str(self._rng.choice(self._present, p=self._amounts / self._amounts.sum()))

    def pair(self) -> tuple[Chain, Chain]:
        """Some pairs have a second chain that the database lacks, which invites a half-right match."""
        experiment, rng = self._experiment, self._rng
        if self._drawn and rng.random() < experiment.repeat_share:
            return self._drawn[rng.integers(len(self._drawn))]
        first = self.chain(0, self.protein())
        other = self.protein() if rng.random() < experiment.between_share else first.protein
        self._drawn.append((first, self.chain(1, None if rng.random() < experiment.absent_share else other)))
        return self._drawn[-1]

    def chain(self, end: int, protein: str | None) -> Chain:
        for draw in range(_MOST_DRAWS):
            if protein and draw % 20 == 19:  # this protein may have no usable site
                protein = self.protein()
            sequence = self._proteins[protein] if protein else random_proteins(1, self._rng)[0]
            codes = codes_of(sequence)
            odds = self._odds[end][codes]
            if not odds.any():
                continue
            site = int(self._rng.choice(len(codes), p=odds / odds.sum()))
            # The enzyme does not cut after a linked residue.
            cuts = np.flatnonzero(self._cuts[codes[:-1], codes[1:]]) + 1
            start = int(cuts[cuts <= site].max(initial=0))
            stop = int(cuts[cuts > site + 1].min(initial=len(codes)))
            text = sequence[start:stop]
            if len(text) in _LENGTHS and not set(text) & set("XBZ"):
                alkylated = find_modification("Carbamidomethyl")
                placed = tuple((index, alkylated) for index, letter in enumerate(text) if letter == "C")
                return Chain(Peptide(text, placed), site - start + 1, protein, site + 1)
        raise InputError("The digest has no peptide that the linker can join", "Change the enzyme or linker.")


class _LinkInstrument(Instrument):
    def measure_link(
        self, pick: Precursor, linker: Crosslinker, chains: tuple[Chain, Chain]
    ) -> dict[str, Any]:
        """Record a cross-link at the time and abundance of `pick`, and return its row of the truth."""
        rng, (a, b) = self._rng, chains
        self.clock_s = max(self.clock_s, pick.retention_time_s)
        charges = [_charge(chain.peptide) for chain in chains]
        mass_da = a.peptide.mass_da + b.peptide.mass_da + linker.mass_da
        charge = self._experiment.charge or sum(charges) - int(rng.random() < 0.4)
        ions = _LINKED_GAIN * MEDIAN_IONS * self._experiment.signal * pick.abundance * rng.lognormal(0, 0.9)
        # One chain often takes most of the fragmentation.
        share, stubs_da, window = rng.beta(2, 2), linker.stubs_da[:2], []
        for name, chain, other, own_ions in (("a", a, b, ions * share), ("b", b, a, ions * (1 - share))):
            whole = _carrying(chain, mass_da - chain.peptide.mass_da, charge)
            other_codes = codes_of(other.peptide.sequence)
            window.append(
                IsolatedIon(_WholeLink(**whole, site=chain.position - 1, other_codes=other_codes), own_ions)
            )
            for stub_da in stubs_da:
                freed = _carrying(chain, stub_da, max(min(_charge(chain.peptide), charge - 2), 1))
                stub_chain = _StubChain(**freed, name=f"{name}+{stub_da:.0f}^{freed['charge']}")
                window.append(IsolatedIon(stub_chain, own_ions * rng.lognormal(0, 0.4)))
        mz, isotope_error = self.stated_mz(mass_da, charge)
        window += [self._foreign(mz, 0.1 * ions * rng.lognormal(0, 0.6)) for _ in range(rng.poisson(0.8))]
        first = replace(pick, peptide=a.peptide, charge=charge, protein=a.protein)
        return self.fragment(first, window, mz, isotope_error) | {
            "in_database": b.protein is not None,
            "link_type": "cross-link",
            "peptide_b": str(b.peptide),
            "protein_b": b.protein,
            "link_position_a": a.position,
            "link_position_b": b.position,
            "residue_a": a.residue,
            "residue_b": b.residue,
        }

    def _products(self, molecule: Molecule, kind: ScanType) -> Products:
        """A trap spends its energy on the linker and leaves the chains whole; a beam breaks them too."""
        products = super()._products(molecule, kind)
        has_stubs = bool(find_crosslinker(self._experiment.crosslinker or "").stubs_da)
        if isinstance(molecule, _WholeLink) and has_stubs and not kind.activation.uses_electrons:
            return Products.mixture([(products, 0.35)])
        if not isinstance(molecule, _StubChain):
            return products
        whole = Products.of(molecule.mass_da, np.ones(1), molecule.charge, Origin.PRECURSOR)
        broken, kept = (0.08, 0.25) if kind.activation is Activation.CID else (0.3, 0.04)
        scale = 0.0 if kind.activation.uses_electrons else 1.0
        return Products.mixture([(whole, kept * scale), (products, broken * scale)])

    def _descend(self, parents: list[RecordedScan]) -> list[str]:
        """MS3 scans in the ion trap. A peak that is no chain with its stub gives an unrelated scan."""
        parent = next(parent for parent in parents if not parent.kind.activation.uses_electrons)
        firsts = np.cumsum([0, *(len(products.mz) for products in parent.products)]).tolist()
        stub_ions = {
            first: (ion.molecule, float(products.share[0]))
            for first, ion, products in zip(firsts, parent.isolates, parent.products, strict=False)
            if isinstance(ion.molecule, _StubChain)
        }
        if not stub_ions:
            return super()._descend(parents)
        names = []
        for mz, source in self._triggers(parent):
            isolate, name = self._foreign(mz, 30 * self._rng.lognormal(0, 0.9)), UNRELATED
            if source in stub_ions:
                chain, ions = stub_ions[source]
                fields = {key: value for key, value in vars(chain).items() if key != "name"}
                isolate, name = IsolatedIon(Molecule(**fields), _MS3_GAIN * ions), chain.name
            self._scan(_ION_TRAP, [isolate], mz, 0.15, parent.scan)
            names.append(name)
        return names


def _carrying(chain: Chain, added_da: float, charge: int) -> dict[str, Any]:
    """The fields of a Molecule whose linked residue carries some more mass."""
    molecule = Molecule.of(chain.peptide, charge)
    molecule.residues_da[chain.position - 1] += added_da
    return vars(molecule)


def with_link_truth(crosslinks: pl.DataFrame, truth: pl.DataFrame) -> pl.DataFrame:
    """Rows of crosslinks.tsv with `is_right`, for their two sequences, and `has_right_residues`."""

    def pair(a: str, b: str, with_positions: bool) -> pl.Expr:
        ends = (
            pl.concat_str(plain_sequence(pl.col(name)), pl.col(f"link_position_{end}") * with_positions)
            for name, end in ((a, "a"), (b, "b"))
        )
        return pl.concat_list(ends).list.sort().list.join(" ")

    answers = truth.select(
        scan="scans", answer=pair("peptide", "peptide_b", False), placed=pair("peptide", "peptide_b", True)
    )
    return (
        crosslinks.join(answers.explode("scan"), on="scan", maintain_order="left")
        .with_columns(
            is_right=pair("peptide_a", "peptide_b", False) == pl.col("answer"),
            has_right_residues=pair("peptide_a", "peptide_b", True) == pl.col("placed"),
        )
        .drop("answer", "placed")
    )

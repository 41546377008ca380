from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from synthetic import scan_of, spectra_of

from benchmarks.in_memory import Database, accepted
from pepchord.api import search
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.peptides import Peptide
from pepchord.models.ion_models import models_for
from pepchord.results.matches import chains_of
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.scorer import explain
from pepchord.search.window_support import earns_mass


@pytest.fixture(scope="module")
def space():
    return Database(
        {"T": "SFMYELTAHVWK"}, variable=["Oxidation@M", "HexNAc@ST", "Acetyl@N-term"]
    ).workers.space


def earns(space, proforma, scan, source="window"):
    peptide, scorer, variants = (
        Peptide.parse(proforma),
        space.scorer(models_for(None)),
        space.proteome.variants,
    )
    prepared = scorer.prepare(spectra_of(scan))
    batch = batch_of([peptide], np.zeros(1, np.int64), scorer.labiles, scorer.most, variants.variable)
    matches = pl.DataFrame(chains_of([peptide])).with_columns(source=pl.lit(source))
    return earns_mass(prepared, batch, explain(prepared, batch), matches, variants).item()


def test_ions_of_one_end_do_not_earn_a_mass(space):
    scan = scan_of("SFMYELTAHVWK", activation="hcd", high=True)
    is_kept = ~np.isin(scan.mz, Peptide.parse("SFMYELTAHVWK").fragment_mz(IonType("b")))
    one_end = replace(scan, mz=scan.mz[is_kept], intensity=scan.intensity[is_kept])
    assert earns(space, "SFMYELTAHVWK", scan) and not earns(space, "SFMYELTAHVWK", one_end)
    assert earns(space, "SFMYELTAHVWK", one_end, "file")


@pytest.mark.parametrize(
    "modified", ["SFM[Oxidation]YELTAHVWK", "SFMYELT[HexNAc]AHVWK", "[Acetyl]-SFMYELTAHVWK"]
)
def test_a_modification_must_show_on_the_fragments(space, modified):
    carried, bare = (scan_of(text, activation="ethcd", high=True) for text in (modified, "SFMYELTAHVWK"))
    assert earns(space, modified, carried)
    assert not earns(space, modified, replace(bare, precursor_mz=carried.precursor_mz))


def test_no_real_glycopeptide_is_accepted_on_a_signal_peptide(data):
    spectra, fasta = data / "runs/glyco-hcd-ethcd.mzML", data / "fasta/glyco.fasta"
    passing = accepted(search(spectra, fasta, preset="o-glyco", suggestions=False).psms)
    assert not passing["sequence"].str.contains("LLLLLL").any()
    assert {33, 79, 119, 157, 161} <= set(passing["scan"])

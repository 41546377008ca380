"""Write every shipped parameter file: `python -m fitting ../shared/data/train`. It takes a few minutes."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import polars as pl
from threadpoolctl import threadpool_limits

from fitting import training_sets
from fitting.gap_weights import search_with_absent_peptides, with_gap_weights
from fitting.intensity_networks import (
    Observation,
    fit_network,
    networks_to_json,
    observe,
    tabulated,
)
from fitting.ion_models import CID_LOW, HCD_HIGH, fit_ion_models
from fitting.rescoring_weights import fit_weights, half_of, search_weakened, weights_to_json
from fitting.retention_network import fit_retention_model, retention_to_json, timed_peptides
from fitting.shared_peaks import with_shared_worth
from pepchord.kernels.arrays import F32
from pepchord.learning.rescoring import SHIPPED_WEIGHTS
from pepchord.models.intensities import SHIPPED_NETWORKS, as_networks
from pepchord.models.ion_models import SHIPPED_MODELS, Models, models_to_json
from pepchord.models.retention import SHIPPED_RETENTION
from pepchord.spectra.scan import Scan

# The table of intensities is large but is nearly all phosphopeptides, so whole spectra count several times.
_WHOLE_SPECTRUM_COPIES = 4


def fit_networks(
    trap: Sequence[Scan], beam: Sequence[Scan], table: Sequence[Observation], models: Models
) -> dict[str, list[F32]]:
    whole = list(observe(beam, HCD_HIGH, models)) * _WHOLE_SPECTRUM_COPIES
    return {
        "trap": fit_network(list(observe(trap, CID_LOW, models)), penalty=0.1, epochs=40),
        "beam": fit_network([*whole, *table], penalty=0.02, epochs=12),
    }


def main(train: Path) -> None:
    trap, beam = training_sets.trap_scans(train), training_sets.beam_scans(train)
    table = list(tabulated(training_sets.beam_intensities(train)))[::2]
    models = with_shared_worth(fit_ion_models(trap, beam), trap)
    SHIPPED_MODELS.write_text(models_to_json(models))
    sources = {
        "trap": training_sets.TRAP_SOURCES,
        "beam": f"{training_sets.BEAM_SOURCES}, and DeepPhospho's RPE1 set",
    }
    SHIPPED_NETWORKS.write_text(networks_to_json(fit_networks(trap, beam, table, models), sources))

    searches, of_absent = [], []
    for half in range(2):
        other_trap, other_beam = ([scan for scan in scans if half_of(scan) != half] for scans in (trap, beam))
        models = fit_ion_models(other_trap, other_beam)
        networks = as_networks(fit_networks(other_trap, other_beam, table, models))
        for scans, kind in ((trap, CID_LOW), (beam, HCD_HIGH)):
            own = [scan for scan in scans if half_of(scan) == half]
            searches.append(search_weakened(own, kind, models, networks))
            of_absent.append(search_with_absent_peptides(own, kind, models, networks))
    SHIPPED_WEIGHTS.write_text(weights_to_json(with_gap_weights(fit_weights(searches), pl.concat(of_absent))))
    SHIPPED_RETENTION.write_text(retention_to_json(fit_retention_model(timed_peptides(train))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    with threadpool_limits(1):
        main(parser.parse_args().train)

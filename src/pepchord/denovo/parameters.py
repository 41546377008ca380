"""The fitted parameters of de novo sequencing, and the versioned JSON in which they are shipped."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pepchord.denovo.mass_check import MASS_FEATURES
from pepchord.denovo.probabilities import PEPTIDE_FEATURES, RESIDUE_FEATURES, Calibration
from pepchord.denovo.reranking import Reranker
from pepchord.denovo.residue_features import FEATURES

SHIPPED_PARAMETERS = Path(__file__).with_name("parameters.json")
_LAYERS = {
    "hidden": (*FEATURES, "bias"),
    "peptide": PEPTIDE_FEATURES,
    "residue": RESIDUE_FEATURES,
    "mass": MASS_FEATURES,
}


class Parameters(NamedTuple):
    reranker: Reranker
    calibration: Calibration


@cache
def shipped_parameters() -> Parameters:
    stored = json.loads(SHIPPED_PARAMETERS.read_bytes())
    hidden, *calibration = (np.array([stored[layer][name] for name in _LAYERS[layer]]) for layer in _LAYERS)
    network = hidden.astype(np.float32), np.array(stored["output"], np.float32)
    reranker = Reranker(stored["per_ladder_bit"], stored["per_sequence_bit"], *network)
    return Parameters(reranker, Calibration(*calibration))


def parameters_to_json(parameters: Parameters, trained_on: str) -> str:
    """One line for each field, and weights by the name of their feature."""
    fields = {**parameters.reranker._asdict(), **parameters.calibration._asdict()}
    stored = {"format": "pepchord de novo parameters", "format_version": 1, "trained_on": trained_on}
    for field, weights in fields.items():
        rounded = (np.array(weights, np.float64).round(4) + 0.0).tolist()
        stored[field] = dict(zip(_LAYERS[field], rounded, strict=True)) if field in _LAYERS else rounded
    lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in stored.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"

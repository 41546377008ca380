"""Ion models, and the versioned JSON in which they are stored.

`model.json` has `format` ("pepchord ion models"), `format_version` (1; another is refused), `peak_features` and
`presence_features` (the names of the last axis of the two weight arrays), and `models`. That holds a model for each
kind of scan: `cid`, `hcd`, `etd`, `ecd`, `ethcd` or `etcid`, then `-low` or `-high`. A model has these keys:
- `trained_on`: its history, oldest first.
- `ions`: 1 to 16 ion types, each a series, a gain or loss, and a charge, like `y`, `b-H2O` or `z+H^2`. z is the
  radical z-dot.
- `precursor_losses_da`: up to 16 neutral losses, whose peaks are removed before scoring. A trained model keeps the
  shipped model's losses beside those that were found.
- `error`: observed less true fragment m/z, as a shift (`shift_da` plus `shift_ppm`) and the scale of a Student's t
  with 3 degrees of freedom (`scale_da` and `scale_ppm`, added in quadrature).
- `peak_weights`: charge classes x ions x peak features, the logistic regressions for the chance that a peak is that
  ion. The charge classes are precursors of 1+, 2+, 3+, and 4+ or more.
- `presence_weights`: charge classes x ions x presence features, the same for the chance that a bond shows that ion.
- `worth`: for each ion, a factor on its evidence, since the ions of one bond are not independent.
- `shared_worth`: the factor for an MS3 peak that its parent scan also holds.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pepchord.chemistry.ions import IonType
from pepchord.errors import InputError
from pepchord.kernels.arrays import F64
from pepchord.models.peak_features import PEAK_FEATURES
from pepchord.spectra.scan import Activation

MODEL_VERSION = 1
MAX_IONS = 16
MAX_LOSSES = 16
CHARGE_CLASSES = 4  # 1+, 2+, 3+, and 4+ or more
# An ion's presence is interpolated between so many even steps of the fragment's share of the precursor's mass.
PRESENCE_KNOTS = 6
PRESENCE_FEATURES = (*(f"share {knot / 5}" for knot in range(PRESENCE_KNOTS)), "crowding", "mass")
SHIPPED_MODELS = Path(__file__).with_name("shipped") / "ion_models.json"


class ScanKind(NamedTuple):
    activation: Activation
    high_resolution: bool

    def __str__(self) -> str:
        return f"{self.activation}-{'high' if self.high_resolution else 'low'}"


KINDS = tuple(ScanKind(activation, high) for activation in Activation for high in (False, True))


@dataclass(frozen=True)
class MassError:
    """Observed less true fragment m/z: a shift, and the scale of a Student's t with 3 degrees of freedom."""

    scale_da: float
    scale_ppm: float
    shift_da: float = 0.0
    shift_ppm: float = 0.0


@dataclass(frozen=True, eq=False)
class IonModel:
    """Two logistic regressions for each ion type and charge class.

    `peak_weights` (classes, ions, PEAK_FEATURES) give the chance that a peak is an ion of that type, and
    `presence_weights` (classes, ions, PRESENCE_FEATURES) the chance that a bond shows one. `worth` (ions)
    tempers each type's evidence, since the ions of one bond are not independent; `shared_worth`
    does the same for an MS3 peak that its parent scan also holds.
    """

    ions: tuple[IonType, ...]
    peak_weights: F64
    presence_weights: F64
    worth: F64
    shared_worth: float
    error: MassError
    precursor_losses_da: tuple[float, ...]
    trained_on: tuple[str, ...]


Models = Mapping[ScanKind, IonModel]


def models_to_json(models: Models) -> str:
    header = {
        "format": "pepchord ion models",
        "format_version": MODEL_VERSION,
        "peak_features": PEAK_FEATURES,
        "presence_features": PRESENCE_FEATURES,
    }
    # Each field gets one line, so that a diff shows what changed and the file stays small.
    bodies = [f' "{kind}": {{\n{_lines(_encode(model), "  ")}\n }}' for kind, model in models.items()]
    return "{\n" + _lines(header, "") + ',\n"models": {\n' + ",\n".join(bodies) + "\n}}\n"


_MODEL_REMEDY = "Give a model.json from `pepchord train` or from a search's results."


def read_models(path: Path) -> Models:
    """The models in a file, which need not cover every kind of scan."""
    try:
        return models_from_json(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"Cannot read the model ({error.strerror})", _MODEL_REMEDY, path) from error


def models_from_json(text: str | bytes, path: Path | None = None) -> Models:
    try:
        stored = json.loads(text)
        if stored["format"] != "pepchord ion models":
            raise KeyError("format")
        version = stored["format_version"]
        if version == MODEL_VERSION:
            kinds = {str(kind): kind for kind in KINDS}
            return {kinds[name]: _decode(fields) for name, fields in stored["models"].items()}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"This is not a whole pepchord model file ({error})", _MODEL_REMEDY, path) from error
    raise InputError(f"The model has format version {version}", "Upgrade pepchord to read it.", path)


@cache
def shipped_models() -> Models:
    return read_models(SHIPPED_MODELS)


def models_for(model_file: str | None) -> Models:
    """The shipped models, with those in the user's file in their place."""
    return {**shipped_models(), **(read_models(Path(model_file)) if model_file else {})}


def _lines(fields: Mapping[str, Any], indent: str) -> str:
    return ",\n".join(
        f'{indent}"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in fields.items()
    )


def _encode(model: IonModel) -> dict[str, Any]:
    return {
        "trained_on": model.trained_on,
        "ions": [str(ion) for ion in model.ions],
        "precursor_losses_da": [round(loss_da, 4) for loss_da in model.precursor_losses_da],
        "error": {name: round(value, 5) for name, value in asdict(model.error).items()},
        "shared_worth": round(model.shared_worth, 2),
        **{
            name: (getattr(model, name).round(2) + 0.0).tolist()
            for name in ("worth", "presence_weights", "peak_weights")
        },
    }


def _decode(fields: Mapping[str, Any]) -> IonModel:
    ions = tuple(map(IonType.parse, fields["ions"]))
    losses_da = tuple(map(float, fields["precursor_losses_da"]))
    error = MassError(**{name: float(value) for name, value in fields["error"].items()})
    if not (0 < len(ions) <= MAX_IONS and len(losses_da) <= MAX_LOSSES and error.scale_da > 0):
        raise ValueError("its ions, losses or mass error are out of range")

    def array(name: str, *shape: int) -> F64:
        values = np.array(fields[name], np.float64)
        if values.shape != shape or not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite numbers of shape {shape}")
        return values

    return IonModel(
        ions,
        array("peak_weights", CHARGE_CLASSES, len(ions), len(PEAK_FEATURES)),
        array("presence_weights", CHARGE_CLASSES, len(ions), len(PRESENCE_FEATURES)),
        array("worth", len(ions)),
        float(fields["shared_worth"]),
        error,
        losses_da,
        tuple(map(str, fields["trained_on"])),
    )

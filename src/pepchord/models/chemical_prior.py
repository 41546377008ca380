"""The chemical prior: an ion model for every kind of scan, from textbook fragmentation and no data."""

from collections.abc import Mapping

import numpy as np

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import formula_mass_da
from pepchord.kernels.arrays import F64
from pepchord.models.ion_models import CHARGE_CLASSES, PRESENCE_KNOTS, IonModel, MassError, ScanKind
from pepchord.models.peak_features import PEAK_FEATURES, PLACE_KNOTS
from pepchord.spectra.scan import Activation

# The share of bonds that show each ion, at whatever charge.
_TRAP = {"y": 0.75, "b": 0.6, "b-H2O": 0.25, "b-NH3": 0.2, "y-H2O": 0.2, "y-NH3": 0.2, "a": 0.12}
_BEAM = {"y": 0.75, "b": 0.35, "b-H2O": 0.12, "b-NH3": 0.08, "y-H2O": 0.15, "y-NH3": 0.15, "a": 0.12}
_ELECTRON = {"c": 0.6, "z": 0.6, "z+H": 0.3, "c-H": 0.15, "y": 0.2, "a+H": 0.08}
_SHARES: Mapping[Activation, Mapping[str, float]] = {
    Activation.CID: _TRAP,
    Activation.HCD: _BEAM,
    Activation.ETD: _ELECTRON,
    Activation.ECD: _ELECTRON,
    Activation.ETCID: {"c": 0.55, "z": 0.6, "z+H": 0.35, "c-H": 0.2, "y": 0.3, "b": 0.12},
    Activation.ETHCD: {"c": 0.45, "z": 0.45, "z+H": 0.3, "c-H": 0.15, "y": 0.6, "b": 0.3},
}
_MAIN_SERIES = ("b", "c", "y", "z")
_COLLISION_LOSSES = ("H2O", "NH3", "H4O2", "NH5O")
# The charge-reduced precursor may lose ammonia, water, CO, and pieces of R, N, Q, D, E and alkylated C.
_ELECTRON_LOSSES = (
    "H2O",
    "NH3",
    "CO",
    "NH5O",
    "CH3N2",
    "CH4N2",
    "CH3NO",
    "CH2O2",
    "C2H4NO",
    "CH5N3",
    "C2H4O2",
)

# The mass errors at low and at high resolution. They cover any instrument, and a search narrows them to the run's.
_ERRORS = {False: MassError(scale_da=0.16, scale_ppm=60.0), True: MassError(scale_da=0.002, scale_ppm=6.0)}


def prior_model(kind: ScanKind) -> IonModel:
    shares = _SHARES[kind.activation]
    ions = [(IonType.parse(name), share) for name, share in shares.items()]
    for charge in (2, 3):
        ions += [
            (IonType(name, "", charge), shares[name]) for name in _MAIN_SERIES if shares.get(name, 0) > 0.25
        ]
    if not kind.activation.uses_electrons:
        ions += [(IonType(series, "-H2O", 2), shares[f"{series}-H2O"]) for series in "yb"]
    weights = [prior_weights(ion, share, kind) for ion, share in ions]
    losses = _ELECTRON_LOSSES if kind.activation.uses_electrons else _COLLISION_LOSSES
    return IonModel(
        ions=tuple(ion for ion, _ in ions),
        peak_weights=np.stack([peak for peak, _ in weights], axis=1),
        presence_weights=np.stack([presence for _, presence in weights], axis=1),
        worth=np.array([prior_worth(ion) for ion, _ in ions]),
        shared_worth=0.5,
        error=_ERRORS[kind.high_resolution],
        precursor_losses_da=tuple(map(formula_mass_da, losses)),
        trained_on=("the chemical prior",),
    )


def prior_worth(ion: IonType) -> float:
    """Neutral losses and minor series count for less, because they mostly come with their bond's main ion."""
    return 0.9 if ion.series in _MAIN_SERIES and not ion.shift else 0.6


def prior_weights(ion: IonType, share: float, kind: ScanKind) -> tuple[F64, F64]:
    """The peak and presence weights, by charge class, of an ion that `share` of all bonds show."""
    peak = np.zeros((CHARGE_CLASSES, len(PEAK_FEATURES)))
    for name, weight in _peak_effects(ion, kind).items():
        peak[:, PEAK_FEATURES.index(name)] = weight
    presence = np.zeros((CHARGE_CLASSES, PRESENCE_KNOTS + 2))
    presence[:, PRESENCE_KNOTS] = 0.9  # the weight of crowding: a scan with fewer peaks shows fewer ions
    for row in range(CHARGE_CLASSES):
        # The captured electron neutralises one of the precursor's protons.
        protons = max(row + 1 - ion.is_electron_type, 1)
        fragment_share = np.array(PLACE_KNOTS) * ion.charge
        seen = (
            share
            * _charge_share(ion.charge, protons, np.minimum(fragment_share, 1))
            * (fragment_share < 1.15)
        )
        peak[row, : len(PLACE_KNOTS)] = _logit(np.minimum(0.33 * seen * ion.charge, 0.5))
        seen = share * _charge_share(ion.charge, protons, np.linspace(0, 1, PRESENCE_KNOTS))
        presence[row, :PRESENCE_KNOTS] = _logit(0.85 * seen)
    return peak, presence


def _charge_share(charge: int, protons: int, fragment_share: F64) -> F64:
    """The chance that a fragment has this charge, if it takes protons about in proportion to its mass."""
    if charge > protons:
        return np.zeros_like(fragment_share)
    fair = (protons - 0.75) * fragment_share + 0.25
    weights = np.exp(-((np.arange(1, protons + 1)[:, None] - fair) ** 2) / (2 * 0.65**2))
    return np.asarray(weights[charge - 1] / weights.sum(axis=0))


def _logit(probability: F64) -> F64:
    bounded = np.maximum(probability, 0.002)
    return np.asarray(np.log(bounded / (1 - bounded)))


def _peak_effects(ion: IonType, kind: ScanKind) -> dict[str, float]:
    is_loss = ion.shift in ("-H2O", "-NH3")
    is_main = ion.series in _MAIN_SERIES and not ion.shift
    effects = {
        "rank": -0.4 if is_main else 0.1,
        "rank beyond 2": -0.4,
        "rank beyond 3": -0.3,
        "local rank": -0.4 if is_main else -0.1,
        "low m/z": -0.5,
        "is an isotope": 1.0 if ion.shift == "+H" or str(ion) == "c" else -1.2,
        "is the loss of a taller peak": 1.2 if is_loss else -0.5,
    }
    for charge, name in enumerate(("isotopes say 1+", "isotopes say 2+", "isotopes say 3+ or more"), 1):
        if charge == min(ion.charge, 3):
            effects[name] = 0.3 if charge == 1 else 1.5
        else:
            effects[name] = -3.0 if kind.high_resolution else -0.3
    return effects

"""The ions that a glycan gives under collisions: oxonium ions, and Y ions, which keep the whole peptide."""

from pepchord.chemistry.masses import AMMONIA_DA, PROTON_DA, WATER_DA, formula_mass_da
from pepchord.kinds.glycans.n_glycans import Glycan


def _mz(*formulas: str) -> tuple[float, ...]:
    return tuple(formula_mass_da(formula) + PROTON_DA for formula in formulas)


def _whole_mz(*parts: Glycan) -> tuple[float, ...]:
    return tuple(part.mass_da + PROTON_DA for part in parts)


def _sialic_mz(acid: Glycan) -> tuple[float, ...]:
    antenna = acid._replace(hexnac=1, hex=1)
    return acid.mass_da - WATER_DA + PROTON_DA, *_whole_mz(acid, antenna)


# Nearly every glycopeptide shows some of these: m/z 138, 168, 186, 204 and 366.
HEXNAC_MZ = _mz("C7H7NO2", "C8H9NO3", "C8H11NO4") + _whole_mz(Glycan(1), Glycan(1, 1))
# Those that only a glycan with a certain monosaccharide gives, by its field of Glycan.
DIAGNOSTIC_MZ = {
    "neuac": _sialic_mz(Glycan(neuac=1)),
    "neugc": _sialic_mz(Glycan(neugc=1)),
    "fucose": _whole_mz(Glycan(1, 0, 1), Glycan(1, 1, 1), Glycan(1, 1, 1, 1), Glycan(1, 1, 1, 0, 1)),
}
MAIN_OXONIUM_MZ = (*HEXNAC_MZ, *(mz for ions in DIAGNOSTIC_MZ.values() for mz in ions))
MINOR_OXONIUM_MZ = (
    *_mz("C5H5NO", "C5H7NO", "C6H7NO2", "C6H9NO3", "C14H21NO9"),  # from HexNAc
    *_mz("C4H4O2", "C5H4O2", "C6H4O2", "C6H6O3", "C6H8O4"),  # from Hex
    *_mz("C7H4O2", "C8H6O4", "C9H6O4", "C9H8O5", "C9H9NO4", "C9H11NO5", "C11H11NO5", "C11H13NO6"),  # NeuAc
    *_whole_mz(Glycan(0, 1), Glycan(0, 2), Glycan(2), Glycan(1, 2), Glycan(1, 3), Glycan(2, 1), Glycan(2, 2)),
    *_whole_mz(Glycan(0, 1, 0, 1), Glycan(0, 1, 0, 0, 1), Glycan(1, 0, 0, 1)),
)

# What the Y ions of the core add to the peptide, and the stated share of spectra that show each.
CORE_Y_IONS = (
    (-AMMONIA_DA, 0.2),
    (0.0, 0.5),
    (formula_mass_da("C4H5NO"), 0.3),  # what stays of the first HexNAc when its ring breaks
    (Glycan(1).mass_da, 0.85),
    (Glycan(2).mass_da, 0.4),
    *((Glycan(2, hexoses).mass_da, 0.3) for hexoses in (1, 2, 3)),
)

# What a glycopeptide may carry in the place of protons, with its mass and its stated odds. NeuAc with ammonium is
# within 0.011 Da of Hex with fucose, so an adduct that is not considered is taken for another composition.
ADDUCTS = {
    "": (0.0, 1.0),
    "NH4": (AMMONIA_DA, 0.05),
    "Na": (22.989769 - formula_mass_da("H"), 0.02),
    "Fe": (55.934936 - formula_mass_da("H3"), 0.02),
}


def y_ion_parts(glycan: Glycan) -> list[Glycan]:
    """The parts of an N-glycan that may stay on the peptide. Sialic acids leave first, so no part has one."""
    return [
        Glycan(hexnac, hexoses, fucoses)
        for hexnac in range(1, glycan.hexnac + 1)
        for hexoses in range(glycan.hex + 1)
        for fucoses in range(min(glycan.fucose, 1) + 1)
        if (hexoses == 0 if hexnac == 1 else hexnac == 2 or min(hexnac - 1, 3) <= hexoses <= hexnac + 3)
    ]

"""The terms of the PSI-MS vocabulary that our files use."""

import re
from contextlib import suppress
from enum import Enum
from pathlib import Path

from pepchord.errors import InputError
from pepchord.formats.spectra.read import find_reader
from pepchord.formats.spectra.run_files import is_timstof


class Accession(Enum):
    """An accession, with its name as the vocabulary spells it."""

    def __init__(self, number: int, label: str) -> None:
        self.accession, self.label = f"MS:{number}", label


class Term(Accession):
    MS_MS_SEARCH = 1001083, "ms-ms search"
    PARENT_MASS_MONO = 1001211, "parent mass type mono"
    FRAGMENT_MASS_MONO = 1001256, "fragment mass type mono"
    NO_SPECIAL_PROCESSING = 1002495, "no special processing"
    MATCH_THRESHOLD = 1002260, "PSM:FDR threshold"
    GROUP_THRESHOLD = 1002369, "protein group-level global FDR"
    TOLERANCE_PLUS = 1001412, "search tolerance plus value"
    TOLERANCE_MINUS = 1001413, "search tolerance minus value"

    B_ION = 1001118, "param: b ion"
    Y_ION = 1001262, "param: y ion"
    C_ION = 1001119, "param: c ion"
    Z_ION = 1001408, "param: z+1 ion"

    UNKNOWN_MODIFICATION = 1001460, "unknown modification"
    NO_FIXED = 1002453, "No fixed modifications searched"
    NO_VARIABLE = 1002454, "No variable modifications searched"
    N_TERM = 1001189, "modification specificity peptide N-term"
    C_TERM = 1001190, "modification specificity peptide C-term"
    PROTEIN_N_TERM = 1002057, "modification specificity protein N-term"
    PROTEIN_C_TERM = 1002058, "modification specificity protein C-term"

    TRYPSIN = 1001251, "Trypsin"
    TRYPSIN_P = 1001313, "Trypsin/P"
    LYS_C = 1001309, "Lys-C"
    LYS_C_P = 1001310, "Lys-C/P"
    LYS_N = 1003093, "Lys-N"
    ARG_C = 1001303, "Arg-C"
    ASP_N = 1001304, "Asp-N"
    V8_DE = 1001314, "V8-DE"
    CHYMOTRYPSIN = 1001306, "Chymotrypsin"
    V8_E = 1001315, "V8-E"
    ASP_N_AMBIC = 1001305, "Asp-N_ambic"
    CNBR = 1001307, "CNBr"
    PEPSIN_A = 1001311, "PepsinA"
    TRYP_CHYMO = 1001312, "TrypChymo"
    ELASTASE = 1001915, "leukocyte elastase"
    LYSARGINASE = 1002708, "LysargiNase"
    ALPHA_LYTIC = 1003434, "AlphaLP"
    UNSPECIFIC = 1001956, "unspecific cleavage"

    FASTA = 1001348, "FASTA format"
    TARGETS_AND_DECOYS = 1001197, "DB composition target+decoy"
    DESCRIPTION = 1001088, "protein description"

    MZML = 1000584, "mzML format"
    MZXML = 1000566, "ISB mzXML format"
    MZDATA = 1000564, "PSI mzData format"
    MGF = 1001062, "Mascot MGF format"
    MS2 = 1001466, "MS2 format"
    DTA = 1000613, "DTA format"
    PKL = 1000565, "Micromass PKL format"
    TEXT = 1001369, "text format"  # also for msp, which the vocabulary has only as a database
    RAW = 1000563, "Thermo RAW format"
    TDF = 1002817, "Bruker TDF format"
    MZML_ID = 1001530, "mzML unique identifier"
    THERMO_ID = 1000768, "Thermo nativeID format"
    INDEX_ID = 1000774, "multiple peak list nativeID format"
    SCAN_ID = 1000776, "scan number only nativeID format"
    SPECTRUM_ID = 1000777, "spectrum identifier nativeID format"

    SCAN_NUMBERS = 1000797, "peak list scans"
    START_TIME = 1000016, "scan start time"
    INVERSE_MOBILITY = 1002815, "inverse reduced ion mobility"
    P_VALUE = 1002352, "PSM-level p-value"
    E_VALUE = 1002353, "PSM-level e-value"
    Q_VALUE = 1002354, "PSM-level q-value"
    LOCAL_FDR = 1002351, "PSM-level local FDR"
    PROBABILITY = 1002357, "PSM-level probability"
    SEVERAL_SPECTRA = 1003332, "identification based on multiple spectra"
    SEVERAL_SPECTRA_PEP = 1003336, "posterior error probability from identification based on multiple spectra"
    PROFORMA = 1003169, "proforma peptidoform sequence"

    LEADING_PROTEIN = 1002401, "leading protein"
    GROUP_PASSES = 1002415, "protein group passes threshold"
    GROUP_Q_VALUE = 1002373, "protein group-level q-value"
    PROTEIN_COUNT = 1002404, "count of identified proteins"


# Enzymes are looked up by rule, not by name: our Lys-C cuts before proline, and the vocabulary's does not.
# Residues are in alphabetical order.
_ENZYMES = {
    "[KR]|{P}": Term.TRYPSIN,
    "[KR]|[X]": Term.TRYPSIN_P,
    "[K]|[X]": Term.LYS_C_P,
    "[X]|[K]": Term.LYS_N,
    "[R]|{P}": Term.ARG_C,
    "[X]|[D]": Term.ASP_N,
    "[DE]|{P}": Term.V8_DE,
    "[FLWY]|{P}": Term.CHYMOTRYPSIN,
    "[K]|{P}": Term.LYS_C,
    "[E]|{P}": Term.V8_E,
    "[X]|[DE]": Term.ASP_N_AMBIC,
    "[M]|[X]": Term.CNBR,
    "[FL]|[X]": Term.PEPSIN_A,
    "[FKLRWY]|{P}": Term.TRYP_CHYMO,
    "[AILV]|{P}": Term.ELASTASE,
    "[X]|[KR]": Term.LYSARGINASE,
    "[ASTV]|[X]": Term.ALPHA_LYTIC,
    "[X]|[X]": Term.UNSPECIFIC,
}
_ID_FORMATS = {
    "index": Term.INDEX_ID,
    "scan": Term.SCAN_ID,
    "spectrum": Term.SPECTRUM_ID,
    "controllerType": Term.THERMO_ID,
}


def enzyme_term(rule: str) -> Term | None:
    """The enzyme that cuts by one rule, such as `[KR]|{P}`, if the vocabulary has it."""
    return _ENZYMES.get(re.sub("[A-Z]+", lambda letters: "".join(sorted(letters[0])), rule))


def file_format(path: Path) -> Term:
    """By the file's ending, or else by the reader that its content calls for."""
    if path.suffix.lower() == ".d" or is_timstof(path):
        return Term.TDF
    formats = "MZML|MZXML|MZDATA|MGF|MS2|DTA|PKL|RAW"
    found = re.search(rf"[._]({formats})(\.XML|\.TXT)?(\.GZ|\.ZST)?$", path.name.upper())
    if not found:
        with suppress(InputError):  # The file may have been moved since it was read.
            reader = find_reader(path)
            found = re.search(f"_({formats})$", getattr(reader, "func", reader).__name__.upper())
    return Term[found[1]] if found else Term.TEXT


def id_format(native_id: str) -> Term:
    """The format of a file's spectrum identifiers, from one of them."""
    return _ID_FORMATS.get(native_id.partition("=")[0], Term.MZML_ID)

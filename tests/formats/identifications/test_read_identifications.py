import csv
import gzip
import io
import re
from contextlib import suppress

import polars as pl
import pytest
from damaged_text import damaged

from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError
from pepchord.formats.identifications import IDENTIFICATION_SCHEMA, read_identifications

# Every file below says the same: scan 7 of the run "liver" is this peptide, and its second hit is a decoy.
PEPTIDE = "[Acetyl]-AC[Carbamidomethyl]M[Oxidation]K"
MASS = round(Peptide.parse(PEPTIDE).mass_da, 4)
MZ = MASS / 2 + 1.007276


def table(*rows):
    return "".join("\t".join(map(str, row.split() if isinstance(row, str) else row)) + "\n" for row in rows)


COMET = table(
    ("CometVersion 2024.01", "liver", "date", "db"),
    "scan num charge exp_neutral_mass calc_neutral_mass e-value xcorr plain_peptide protein modifications",
    f"7 1 2 {MASS} {MASS} 1E-3 2 ACMK P1,P2 1_V_42.010565_N,2_S_57.021464,3_V_15.9949",
    f"7 2 2 {MASS} 260.1485 5 1 GGK DECOY_P1 -",
)
SAGE = table(
    "peptide proteins filename scannr rank label expmass calcmass charge "
    "sage_discriminant_score posterior_error",
    f"[+42.0106]-AC[+57.0216]M[+15.9949]K P1;P2 liver.mzML scan=7 1 1 {MASS} {MASS} 2 3 -2",
    f"GGK P3 liver.mzML scan=7 2 -1 {MASS} 260.1485 2 -1 -0.1",
)
MSGF = table(
    "#SpecFile SpecID ScanNum Precursor Charge Peptide Protein SpecEValue EValue",
    f"liver.mgf index=0 7 {MZ} 2 K.+42.011AC+57.021M+15.995K.A P1 1E-9 1E-3",
    f"liver.mgf index=0 7 {MZ} 2 R.+42.011AC+57.021M+15.995K.- P2 1E-9 1E-3",
    f"liver.mgf index=0 7 {MZ} 2 GGK XXX_P1(pre=K,post=-);XXX_P2(pre=R,post=A) 1E-2 9",
)
METAMORPHEUS = (
    "File Name|Scan Number|Precursor MZ|Precursor Charge|Accession|Full Sequence|Monoisotopic Mass|Score|"
    "Decoy/Contaminant/Target\n"
    f"D:\\liver.raw|7|{MZ}|2.0|P1&P2|[Common Biological:Acetylation on X]"
    "AC[Common Fixed:Carbamidomethyl on C]"
    f"M[Common Variable:Oxidation on M]K|{MASS}|9|T\nD:\\liver.raw|7|{MZ}|2|P3|GGK|260.1485|2|D\n"
).translate({ord("|"): "\t", ord("&"): "|"})
OWN = table(
    "run scan charge peptide proteins is_decoy score pep precursor_mz",
    f"liver 7 2 {PEPTIDE} P1;P2 false 9.5 0.01 {MZ}",
    f"liver 8 2 GGK DECOY_P1 true -0.5 1 {MZ}",
)
PEPXML = f"""<?xml version="1.0"?>
<msms_pipeline_analysis xmlns="http://regis-web.systemsbiology.net/pepXML">
<msms_run_summary base_name="/data/liver"><search_summary>
<aminoacid_modification aminoacid="C" massdiff="57.0215" mass="160.0307" variable="N"/>
<terminal_modification terminus="n" massdiff="42.0106" mass="43.0184" variable="Y"/>
</search_summary>
<spectrum_query spectrum="liver.7.7.2" start_scan="7" precursor_neutral_mass="{MASS}" assumed_charge="2">
<search_result><search_hit hit_rank="1" peptide="ACMK" protein="P1" calc_neutral_pep_mass="{MASS}">
<alternative_protein protein="P2 with its description"/>
<modification_info mod_nterm_mass="43.0184"><mod_aminoacid_mass position="3" mass="147.0354"/>
</modification_info>
<search_score name="expect" value="1e-3"/>
<analysis_result><peptideprophet_result probability="0.99"/></analysis_result></search_hit>
<search_hit hit_rank="2" peptide="GGK" protein="rev_P1"><search_score name="expect" value="5"/></search_hit>
</search_result></spectrum_query></msms_run_summary></msms_pipeline_analysis>"""
MZID = f"""<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.2"><SequenceCollection>
<DBSequence id="d1" accession="P1"/><DBSequence id="d2" accession="P2"/>
<Peptide id="a"><PeptideSequence>ACMR</PeptideSequence>
<Modification location="0"><cvParam accession="UNIMOD:1"/></Modification>
<Modification location="2" monoisotopicMassDelta="57.0215"><cvParam accession="MOD:01060"/></Modification>
<Modification location="3" monoisotopicMassDelta="15.9949"><cvParam accession="UNIMOD:35"/></Modification>
<SubstitutionModification location="4" originalResidue="R" replacementResidue="K"/></Peptide>
<Peptide id="b"><PeptideSequence>GGK</PeptideSequence></Peptide>
<PeptideEvidence id="e1" dBSequence_ref="d1"/><PeptideEvidence id="e2" dBSequence_ref="d2" isDecoy="true"/>
</SequenceCollection><SpectraData id="s" location="file:///my%20data/liver.mzML.gz"/>
<SpectrumIdentificationResult spectrumID="controllerType=0 scan=7" spectraData_ref="s">
<SpectrumIdentificationItem rank="1" chargeState="2" peptide_ref="a" experimentalMassToCharge="{MZ}">
<PeptideEvidenceRef peptideEvidence_ref="e1"/><PeptideEvidenceRef peptideEvidence_ref="e2"/>
<cvParam accession="MS:1002257" value="1e-3"/></SpectrumIdentificationItem>
<SpectrumIdentificationItem rank="2" chargeState="2" peptide_ref="b" experimentalMassToCharge="{MZ}">
<PeptideEvidenceRef peptideEvidence_ref="e2"/><cvParam accession="MS:1002257" value="5"/>
</SpectrumIdentificationItem>
<cvParam accession="MS:1000016" value="1.5" unitAccession="UO:0000031"/>
</SpectrumIdentificationResult></MzIdentML>"""
FILES = {"comet": COMET, "sage": SAGE, "msgf": MSGF, "mm": METAMORPHEUS, "pepxml": PEPXML, "mzid": MZID}


def read(tmp_path, content):
    (tmp_path / "result").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_identifications(tmp_path / "result")


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_matches(tmp_path, name):
    found = read(tmp_path, FILES[name])
    assert found.schema == IDENTIFICATION_SCHEMA
    assert found.select("run", "scan", "charge", "rank", "peptide", "is_decoy").rows() == [
        ("liver", 7, 2, 1, PEPTIDE, False),
        ("liver", 7, 2, 2, "GGK", True),
    ]
    assert found["proteins"][0].to_list() == ["P1", "P2"]
    assert found["precursor_mz"][0] == pytest.approx(MZ, abs=1e-5)
    assert found["score"][0] > found["score"][1]
    assert read(tmp_path, gzip.compress(FILES[name].replace("\n", "\r\n").encode("utf-16"))).equals(found)


def test_probabilities_and_times(tmp_path):
    assert read(tmp_path, PEPXML)["probability"].to_list() == [0.99, None]
    assert read(tmp_path, SAGE)["probability"][0] == pytest.approx(0.99)
    assert read(tmp_path, MZID)["retention_time_s"][0] == 90


@pytest.mark.parametrize(
    ("time", "seconds"),
    [
        ('value="1.5e+03"', 1500),
        ('value="5E-1" unitName="minute"', 30),
        ('value="1500" unitAccession="UO:0000028"', 1.5),
        ('value="1.5" unitAccession="UO:0000033"', None),
    ],
)
def test_mzid_times_in_any_notation_and_unit(tmp_path, time, seconds):
    text = MZID.replace('value="1.5" unitAccession="UO:0000031"', time)
    assert read(tmp_path, text)["retention_time_s"][0] == seconds


def test_mzid_scan_list_and_a_time_on_the_item(tmp_path):
    text = MZID.replace("controllerType=0 scan=7", "index=0").replace(
        '"MS:1000016" value="1.5"', '"MS:1000797" value="7"'
    )
    text = text.replace('value="1e-3"/>', 'value="1e-3"/><cvParam accession="MS:1000894" value="90"/>')
    assert read(tmp_path, text).select("scan", "retention_time_s").row(0) == (7, 90)


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (MZID, 'Modification location="4"', "Modification"),
        (MZID, 'Modification location="4"', 'Modification location="0"'),
        (MZID, "MOD:01060", "MS:1002509"),
        (PEPXML, 'hit_rank="1"', 'hit_rank="1" xlink_type="loop"'),
        (PEPXML, 'position="3"', 'position="9"'),
    ],
    ids=range(5),
)
def test_a_cross_link_or_a_change_without_a_place_gives_no_peptide(tmp_path, text, old, new):
    assert read(tmp_path, text.replace(old, new))["peptide"].to_list() == [None, "GGK"]


def test_mzid_alternative_names_leave_only_the_mass(tmp_path):
    either = '"42.04695"><cvParam accession="UNIMOD:37"/><cvParam accession="UNIMOD:1305"/>'
    text = MZID.replace(
        '"3" monoisotopicMassDelta="15.9949"><cvParam accession="UNIMOD:35"/>',
        f'"4" monoisotopicMassDelta={either}',
    )
    assert read(tmp_path, text)["peptide"][0].endswith("MK[+42.04695]")


def test_mzid_a_child_that_names_a_part_is_no_match_of_its_own(tmp_path):
    text = MZID
    for score, role in (('value="1e-3"/>', "P"), ('value="5"/>', "C")):
        text = text.replace(score, f'{score}<cvParam accession="MS:1003332" value="1:{role}"/>')
    assert read(tmp_path, text)["peptide"].to_list() == [PEPTIDE]


def test_pepxml_the_nearest_declared_mass_wins(tmp_path):
    declared = "".join(
        f'<aminoacid_modification aminoacid="Y" massdiff="{da}" variable="Y"/>' for da in (79.9663, 79.9568)
    )
    sulfated = '<modification_info><mod_aminoacid_mass position="2" mass="243.0201"/></modification_info>'
    text = PEPXML.replace("</search_summary>", f"{declared}</search_summary>")
    text = text.replace('"GGK" protein="rev_P1">', f'"GYK" protein="rev_P1">{sulfated}')
    assert read(tmp_path, text)["peptide"][1] == "GY[Sulfo]K"


def test_pepxml_modifications_of_other_proteins_and_searches_are_not_taken(tmp_path):
    other = '<modification_info><mod_aminoacid_mass position="4" mass="170.1055"/></modification_info>'
    second = '<aminoacid_modification aminoacid="G" massdiff="1" variable="N"/>'
    text = PEPXML.replace('description"/>', f'description">{other}</alternative_protein>').replace(
        "</search_summary>", f'</search_summary><search_summary search_id="2">{second}</search_summary>'
    )
    assert read(tmp_path, text)["peptide"].to_list() == [PEPTIDE, "GGK"]


def test_a_terminal_shift_written_in_place_of_the_terminal_mass(tmp_path):
    text = PEPXML.replace('mod_nterm_mass="43.0184"', 'mod_nterm_mass="42.0106"')
    assert read(tmp_path, text)["peptide"][0] == PEPTIDE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PEPXML[:-30], "truncated"),
        (PEPXML.replace('"expect"', '"mystery"'), "mystery"),
        (PEPXML.replace('variable="N"', 'variable="Y"'), "do not have the mass"),
        (MZID.replace('peptide_ref="b"', 'peptide_ref="c"'), "'c' is missing"),
        (COMET[:-14], "line 4"),
        (">P1\nPEPTIDE\n", "not a search result"),
        ("<mzML/>", "not a search result"),
    ],
)
def test_faults_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def saved_again(text, separator="\t", title="", header=str, cell=str):
    """A table as a spreadsheet saves it. `header` and `cell` change the column names and the values."""
    rows = list(csv.reader(text.splitlines(), delimiter="\t"))
    start = int(text.startswith("Comet"))
    changed = [
        *rows[:start],
        list(map(header, rows[start])),
        *(list(map(cell, row)) for row in rows[start + 1 :]),
    ]
    buffer = io.StringIO(title)
    buffer.seek(len(title))
    csv.writer(buffer, delimiter=separator).writerows(changed)
    return buffer.getvalue()


def with_decimal_comma(cell):
    return cell.replace(".", ",") if re.fullmatch(r"-?\d+\.\d+", cell) else cell


TABLES = {"comet": COMET, "sage": SAGE, "msgf": MSGF, "mm": METAMORPHEUS, "own": OWN}
FORMS = {
    "commas": {"separator": ","},
    "semicolons and decimal commas": {"separator": ";", "cell": with_decimal_comma},
    "commas and decimal commas": {"separator": ",", "cell": with_decimal_comma},
    "capitals": {"header": str.upper},
    "words": {"header": lambda name: name.replace("_", " ").title()},
    "title": {"separator": ";", "title": "sep=;\nSearch of 3 May, liver;;\n\n"},
    "charge 2.0": {"cell": lambda cell: f"{cell}.0" if re.fullmatch(r"-?\d+", cell) else cell},
    "typographic minus": {"cell": lambda cell: re.sub(r"^-(?=\d)", "\N{MINUS SIGN}", cell)},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_that_a_spreadsheet_saved_gives_the_same_matches(tmp_path, form):
    for text in TABLES.values():
        assert read(tmp_path, saved_again(text, **FORMS[form])).equals(read(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COMET.replace("7\t2\t2", "7\t2\t2.5"), "line 4.*charge holds '2.5', which is not a whole number"),
        (
            COMET.replace("260.1485", "#DIV/0!"),
            "line 4.*calc_neutral_mass holds '#DIV/0!', which is not a number",
        ),
        (COMET.replace("260.1485", "260,148"), "line 4.*may stand for decimals or thousands"),
        (COMET.replace("\tP1,P2", '\t"P1,P2'), "line 3: A quotation mark is never closed"),
        (COMET.replace("\t", ","), "line 3: The row has 13 cells, but the header has 10"),
        (SAGE.replace("\trank", "\torder"), "line 2.*the column rank is missing"),
        (OWN.replace("true", "WAHR"), "line 3.*is_decoy holds 'WAHR', which is not true or false"),
        (OWN + "Total" + "\t" * 8 + "\n", "line 4.*the column is_decoy has no value"),
    ],
    ids=range(8),
)
def test_a_cell_that_cannot_be_read_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("name", [*FILES, "own"])
def test_damage_never_gives_another_exception(tmp_path, name):
    for text in damaged((FILES | TABLES)[name], 80):
        with suppress(InputError):
            assert read(tmp_path, text).schema == IDENTIFICATION_SCHEMA


@pytest.mark.parametrize(
    ("name", "spectra"),
    [
        ("results/gapdh-dsso.ms3.pep.xml", 217),
        ("results/glyco-hcd-ethcd.psmtsv", 10),
        ("results/msgfplus.mzid", 289),
        ("results/neutral-loss-ms3.mascot.pep.xml", 224),
        ("results/peptideprophet.pep.xml", 1533),
        ("train/human-iontrap.mascot.dat", 1227),
    ],
)
def test_real_results(data, name, spectra):
    found = read_identifications(data / name)
    assert found.select("scan", "title").n_unique() == spectra
    assert found["peptide"].null_count() <= 1


def test_protein_prospectors_confident_scans(data):
    found = read_identifications(data / "results/gapdh-dsso.ms3.pep.xml")
    assert found.filter(pl.col("e_value") < 0.05)["scan"].n_unique() == 128

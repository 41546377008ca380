import numpy as np
import pytest

from pepchord.chemistry.isobaric import KITS
from pepchord.errors import InputError
from pepchord.formats.impurities import read_impurities
from pepchord.quantities.reporter_ions import corrected

TMT11 = KITS["tmt11"]


def read(tmp_path, text, kit=TMT11, used=()):
    path = tmp_path / "lot.csv"
    path.write_text(text, encoding="utf-8")
    return read_impurities(path, kit, used)


def share(matrix, true, observed, kit=TMT11):
    return matrix[kit.channels.index(observed), kit.channels.index(true)]


@pytest.mark.parametrize(
    "text",
    [
        ",tru_126,tru_127C\nobs_126,0.9,0.02\n obs_127C,0.1,0.98\n",
        "Lot 7\n\nx;True 126;True 127C\n126;90,0;2\n127c;10;98\n",
        "\tobserved_126\tobserved_127C\ntrue_127C\t0.02\t0.98\ntrue_126\t0.9\t0.1\n",
        "Tag,-2,-1,+1,+2\n126,0,0,10,0\n127N,0,0,0,0\n127C,,2%,0,0\n",
        "Tag;\N{MINUS SIGN}1;0;1\nTMT10-126;0;90;10,0\nTMT10-127N;0;100;0\nTMT10-127C;2;98;0\n",
    ],
)
def test_each_form_gives_the_same_matrix(tmp_path, text):
    expected = np.eye(11)
    expected[np.ix_([0, 2], [0, 2])] = [[0.9, 0.02], [0.1, 0.98]]
    assert read(tmp_path, text) == pytest.approx(expected)


def test_the_channels_of_tmt6_are_a_dalton_apart(tmp_path):
    matrix = read(tmp_path, "Tag,-1,+1,+2\n126,0,6,1\n127,0.5,7,0\n128,1,4,0\n")
    assert [share(matrix, "126", each) for each in ("126", "127N", "127C", "128C")] == pytest.approx(
        [0.93, 0.06, 0, 0.01]
    )


def test_the_correction_gives_back_the_true_heights(tmp_path):
    matrix = read(tmp_path, "Tag,-1,+1\n114,1,6\n115,2,5.5\n116,3,4.5\n117,4,3.5\n", KITS["itraq4"])
    true = np.array([[100.0, 2, 50, 1000], [100, 0, 0, 0]])
    observed = true @ matrix.T
    assert observed[0, 1] > 4 * true[0, 1]
    assert corrected(observed, matrix) == pytest.approx(true)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("run,sample\na,b\n", "no table of impurities"),
        (",126,127C\n126,0.9,0.02\n127C,0.1,0.98\n", "does not say whether"),
        ("Tag,(2),-1,+1\n126,1,0,6\n", "is no offset"),
        ("Tag,-1,+1\n126,0,six\n", "line 2.*not a number"),
        ("Tag,-1,+1\n126,0,-6\n", "line 2.*from 0 to 100"),
        ("Tag,-1,+1\n126,0,0.06\n", "per cent"),
        ("Tag,-1,+1\n126,0,61\n", "Only 39%"),
        ("Tag,-1,+1\n126,0,6\n126,0,6\n", "twice"),
        ("Tag,-1,+1\n134N,0,6\n", "no channel of tmt11"),
        ("Tag,-1,+1\n127N,0,6\n", "has no channel 126"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        read(tmp_path, text, used=["126"])


@pytest.mark.parametrize(
    ("name", "kit", "observed", "expected"),
    [
        ("tmt10", "tmt11", "127C", 0.083 / 1.086),
        ("tmt16", "tmtpro18", "127C", 0.0909 / 1.0909),
        ("tmt6-percent", "tmt6", "127N", 0.061),
    ],
)
def test_real_tables(data, name, kit, observed, expected):
    matrix = read_impurities(data / "designs" / f"impurities-{name}.csv", KITS[kit])
    assert share(matrix, "126", observed, KITS[kit]) == pytest.approx(expected)

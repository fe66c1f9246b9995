import cmath
import math

import numpy as np
import pytest
from gnuradio.ris.errors import InputError
from gnuradio.ris.files.states import load_states

TABLE = "bias[V],Magnitude[dB],Phase[degrees]\n0.5,-6.0,90.0\n1.5,0.0,-180.0\n2.5,-20.0,0.0\n"
STATES = [10**-0.3 * 1j, -1, 0.1]
EUROPEAN = TABLE.replace(",", ";").replace(".", ",")
WIDE = "freq_ghz,off_mag_db,off_phase_deg,on_mag_db,on_phase_deg\n5,0,170,-20,0\n6,0,-170,0,90\n"
AT_5_5 = [-1, cmath.rect(0.55, math.pi / 4)]


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, *args, **options):
        path = tmp_path / "states.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_states(path, *args, **options)

    return write_and_load


SAVED_AS = {
    "plain": TABLE,
    "bom": TABLE.encode("utf-8-sig"),
    "utf16": TABLE.encode("utf-16"),
    "utf16 unmarked": TABLE.encode("utf-16-be"),
    "utf32": TABLE.encode("utf-32"),
    "code page": TABLE.replace("degrees", "°").encode("cp1252"),
    "crlf": TABLE.replace("\n", "\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   ").replace("[", " ["),
    "title": "Magnitude, phase of cell 3, 2024\n\n" + TABLE,
    "empty rows": TABLE.replace("\n", "\n,,\n\n"),
    "upper case": TABLE.upper(),
    "savetxt header": "# " + TABLE + "# the end\n",
    "unit row": TABLE.replace("[V],Magnitude[dB],Phase[degrees]", ",mag,phase\nV,dB,deg"),
    "typeset minus": TABLE.replace("-", "\u2212"),
    "error in a label": TABLE.replace("0.5,", "#DIV/0!,"),
    "everything": ("CELL 3;;\n;;\n" + EUROPEAN.upper()).replace("\n", "\r\n").encode("utf-16"),
    "linear and radians": f"amplitude,phase_rad\n{10**-0.3},{math.pi / 2}\n1,{math.pi}\n1e-1,0",
    "parts": f"re,im\n0,{10**-0.3}\n-1,0\n0.1,0\n",
    "numbered out of order": "state,dB,deg\n2,-20,0\n0,-6,90\n1,0,180\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(load, form):
    np.testing.assert_allclose(load(SAVED_AS[form]), STATES, atol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        "ON deg,ON dB,OFF deg,OFF dB,f (MHz)\n90,0,-170,0,6000\n0,-20,170,0,5000\n",
        "state,FreqGHz,dB,deg\non,5,-20,0\noff,5,0,170\non,6,0,90\noff,6,0,-170\n",
        'Hz,bias,dB,deg\n"5,000,000,000",3,0,170\n6e9,3,0,-170\n5e9,1,-20,0\n6e9,1,0,90\n',
    ],
)
def test_a_table_by_frequency_is_interpolated_the_short_way_round(load, content):
    np.testing.assert_allclose(load(content, 5.5e9), AT_5_5, atol=1e-12)


def test_a_unit_can_be_given_for_a_bare_heading(load):
    np.testing.assert_allclose(load("mag,phase\n1,0\n0.5,90\n", phase_unit="DEG"), [1, 0.5j])


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("mag,phase\n1,0\n1,3\n", {}, "'phase' names no unit"),
        ("mag,deg\n0,0\n0,3\n", {}, "'mag' names no unit"),
        (TABLE, {"phase_unit": "rad"}, "contradicts"),
        (TABLE[:-5], {}, "line 4: 2 cells .* cut short"),
        (TABLE.encode("utf-16")[:-1], {}, "cut short"),
        (TABLE.replace("-6.0", "nan"), {}, "line 2: 'nan' under"),
        (TABLE.replace("-6.0", "1e999"), {}, "not a finite number"),
        (TABLE.replace("-6.0", "600"), {}, "no reflection"),
        (TABLE.replace(".", ","), {}, "semicolons"),
        (EUROPEAN.replace("-20,0", "-20.000"), {}, "disagree on the decimal mark"),
        (TABLE + "Total,-26,-90\n", {}, "'Total' is not a state"),
        ("1,2,3\n4,5,6\n", {}, "no header"),
        (WIDE, {}, "covers 5 to 6 GHz"),
        (WIDE, {"frequency": 28e9}, "28 GHz is outside"),
        (WIDE + "5,-1,0,0,0\n", {"frequency": 5e9}, "two values at 5 GHz"),
        (WIDE.replace("on_phase", "in2_phase"), {"frequency": 5e9}, "do not pair up"),
        ("GHz,dB,deg\n5,0,0\n6,0,9\n", {"frequency": 5e9}, "one state over frequency"),
        (b"PK\x03\x04", {}, "workbook"),
        (b"", {}, "empty"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(load, content, options, cause):
    with pytest.raises(InputError, match=f"states.csv: .*{cause}"):
        load(content, **options)


def test_an_oversized_table_is_refused_by_its_size(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(2**33)
    with pytest.raises(InputError, match="bytes are over"):
        load_states(tmp_path / "big.csv")

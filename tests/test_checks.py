import pytest
from gnuradio.ris import InputError, checks


@pytest.mark.parametrize(
    ("unit", "value", "texts"),
    [
        ("Hz", 5.53e9, ["5.53G", "5.53GHz", "5.53 ghz", "5530MHz", "5530 mhz", "5,53 GHz", 5.53e9]),
        ("Hz", 0.5, ["500mHz", ".5"]),
        ("Hz", -4300, ["-4.3k", "−4.3 kHz", "-43E2"]),
        ("S/s", 5e5, ["500kS/s", "500 ksps", "0.5M", "0.5MSa/s", "500kHz", "5e5"]),
        ("s", 0.01, ["10ms", "10 MS", "0,01 s", "1e4us"]),
        ("s", 5e-4, ["500us", "500µs", "500μs", "500u"]),
        ("s", 120, ["2min", "120"]),
        ("m", 0.02, ["20mm", "2 cm"]),
        ("dB", -15, ["-15dB", "-15 db"]),
        ("share", 0.1, ["10%", "0.1"]),
    ],
)
def test_quantities_as_people_type_them(unit, value, texts):
    assert [checks.quantity("x", text, unit) for text in texts] == [value] * len(texts)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        *[("10ms", "Hz"), ("5GHz", "s"), ("-90dBm", "dB"), ("10m", "s"), ("1,000", "Hz")],
        *[("", "s"), ("GHz", "Hz"), ("1e999", "Hz"), ("nan", "s"), (True, "s"), (None, "s")],
    ],
)
def test_a_wrong_unit_or_an_ambiguous_number_is_refused(text, unit):
    with pytest.raises(InputError, match=r"^wait: "):
        checks.quantity("wait", text, unit)


def test_names_take_any_letter_case_and_come_back_in_their_own():
    assert checks.one_of("antenna", "tx/rx", ["TX/RX", "RX2"]) == "TX/RX"
    with pytest.raises(InputError, match="did you mean 'set'"):
        checks.one_of("op", "SET", ["set", "get"], exact=True)

import pytest

from raypso.text.showing import read_shown, shown


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (2.02e-5, "A", "20.2 µA"),
        (-4700, "Ω", "-4.7 kΩ"),
        (999.9999999999, "Hz", "1 kHz"),
        (2e7, "V/s", "20 MV/s"),
        (0.0, "A", "0 A"),
        (1e-20, "F", "1e-20 F"),
        (0.05, "dB", "0.05 dB"),
        (1200.5, "MW", "1200.5 MW"),
        (2e-6, "m²", "2e-06 m²"),
        (60.5, "°", "60.5°"),
        ([1e-3, 2.0], "V", "[1 mV, 2 V]"),
        (list(range(61)), "dB", "[0, 1, 2, 3, ... 61 in all] dB"),
        ([50, 80.5], "%", "[50, 80.5] %"),
        ("a\x1b[2J", "", "a\\x1b[2J"),
    ],
)
def test_only_a_plain_si_unit_takes_a_prefix(value, unit, text):
    assert shown(value, unit) == text


@pytest.mark.parametrize("unit", ["", "W", "Hz", "m", "F", "V/s", "MW", "%", "°"])
@pytest.mark.parametrize("value", [5e-4, -3e-15, 2e7, 42017.0, 1.234, 0.0, 1e-20, 3e15])
def test_a_number_is_read_as_it_is_shown(value, unit):
    assert read_shown(shown(value, unit, 5), unit) == value

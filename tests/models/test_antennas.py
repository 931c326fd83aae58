import numpy as np
import pytest

from phasefix.core.products import Antenna, AntennaPattern, Antennas
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS
from phasefix.models.antennas import (
    find_receiver_antenna,
    receiver_correction_m,
    satellite_correction_m,
)
from phasefix.models.relativity import path_delay_m


def pattern(offset_m=(0, 0, 0), variation_m=((0, 0),), last_deg=90):
    table = np.array(variation_m, float)
    return AntennaPattern(np.array(offset_m, float), np.radians([0, last_deg]), table)


def receiver(name, serial="", patterns=None):
    return Antenna(name, serial, None, patterns or {(GPS, 1): pattern()})


FILES = [
    Antennas([receiver("TRM59800.00     SCIS", "123"), receiver("TRM59800.00     SCIS")]),
    Antennas([receiver("TRM59800.00     SCIS"), receiver("TRM59800.00     NONE")]),
]


@pytest.mark.parametrize("name", ["TRM59800.00     SCIS", "trm59800.00 scis", "TRM59800.00SCIS"])
def test_the_first_file_s_type_mean_is_found_however_spelt(name):
    antenna, note = find_receiver_antenna(FILES, name)
    assert antenna is FILES[0].antennas[1]
    assert note is None


def test_fall_backs_are_explained():
    assert find_receiver_antenna(FILES, "TRM59800.00")[0] is FILES[1].antennas[1]
    antenna, note = find_receiver_antenna(FILES, "TRM59800.00     TZGD")
    assert antenna is FILES[1].antennas[1]
    assert "radome TZGD" in note
    antenna, note = find_receiver_antenna(FILES, "TRM59800.0 SCIS")
    assert antenna is None
    assert "near matches are TRM59800.00 SCIS" in note


def test_an_offset_towards_the_satellite_shortens_the_range():
    antenna = receiver("A", patterns={(GPS, 1): pattern((0.01, 0.02, 0.09))})
    azimuth, elevation = np.radians([[90, 180, 0], [0, 0, 90]])
    ours = receiver_correction_m(antenna, GPS, 1, azimuth, elevation)
    np.testing.assert_allclose(ours, [-0.01, 0.02, -0.09])


def test_variations_are_added_and_depend_on_azimuth():
    antenna = receiver("A", patterns={(GPS, 1): pattern(variation_m=[(0, 2), (0, 6), (0, 2)])})
    azimuth, elevation = np.radians([[0, 90, -180, 360], [45, 45, -5, 0]])
    np.testing.assert_allclose(
        receiver_correction_m(antenna, GPS, 1, azimuth, elevation), [1, 2, 6, 2]
    )


def test_a_missing_band_takes_the_nearest_frequency():
    bands = [(GPS, 1), (GPS, 2), (GLONASS, 1), (GLONASS, 2)]
    antenna = receiver("A", patterns={key: pattern((0, 0, -k)) for k, key in enumerate(bands)})
    system, band = np.array([(GALILEO, 1), (GALILEO, 5), (BEIDOU, 2), (GLONASS, 1), (BEIDOU, 6)]).T
    ours = receiver_correction_m(antenna, system, band, np.zeros(5), np.full(5, np.pi / 2))
    assert list(ours) == [0, 1, 0, 2, 3]


def test_a_satellite_has_the_antenna_of_its_time():
    def entry(z_m, start_ns, end_ns):
        patterns = {(GPS, 1): pattern((0.4, 0, z_m), [(0, 0.02)], last_deg=20)}
        return Antenna("BLOCK IIF", "G01", 1, patterns, start_ns, end_ns)

    files = [Antennas([entry(1.0, 0, 9), entry(2.0, 10, 19)])]
    sine, cosine = np.sin(np.radians(10)), np.cos(np.radians(10))
    axes, unit = np.tile(np.diag([1.0, -1, -1]), (4, 1, 1)), np.tile([-sine, 0, cosine], (4, 1))
    ours = satellite_correction_m(
        files, np.array([1, 1, 1, 2]), 1, np.array([15, 5, 25, 5]), axes, unit
    )
    np.testing.assert_allclose(ours, 0.01 - 0.4 * sine - cosine * np.array([2, 1, np.nan, np.nan]))


def test_the_gravitational_delay_is_the_integral_of_the_potential():
    ends_m = np.array([[6.371e6, 0, 0], [1e7, 2.46e7, 0]])
    path_m = np.linspace(*ends_m, 10_001)
    potential = 3.986004418e14 / np.linalg.norm(path_m, axis=1)
    expected_m = (
        2 * np.trapezoid(potential, dx=np.linalg.norm(path_m[1] - path_m[0])) / 299792458**2
    )
    assert path_delay_m(ends_m[1], ends_m[0]) == pytest.approx(expected_m)

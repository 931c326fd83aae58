"""Orbits, clocks, biases and the other products, as read from their files. Times are GPS time."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Records
from phasefix.core.notices import Notice

FOREVER_NS = 2**62
# What an SP3 file says of a value. The last two tell of the time since the epoch before.
PREDICTED_ORBIT, BROADCAST_ORBIT, PREDICTED_CLOCK, BROADCAST_CLOCK = 1, 2, 4, 8
MANOEUVRE, CLOCK_EVENT = 16, 32
ClockSignals = dict[int, tuple[int, int]]  # by system: the two codes to which its clocks refer

_KEPLER_FLOATS = (
    "af0 af1 af2 sqrt_a eccentricity m0 delta_n omega0 omega_dot perigee i0 i_dot "
    "cuc cus crc crs cic cis a_dot delta_n_dot toe_s accuracy_m fit_interval_s"
)
# Names follow the interface control documents; units are metres, seconds and radians.
KEPLER_DTYPE = np.dtype(
    [
        ("satellite", "i2"),
        ("message", "U4"),  # as in RINEX 4: LNAV, INAV, FNAV, D1, D2, CNAV, CNV1, CNV2, CNV3
        ("toc_ns", "i8"),
        ("toe_ns", "i8"),  # toe_s is the same instant, in seconds of the system's own week
        ("issue", "i4"),  # IODE, IODnav or AODE
        ("clock_issue", "i4"),  # IODC or AODC, in the legacy messages of GPS, QZSS and BeiDou
        ("health", "i4"),  # the message's own bits
        # GPS, QZSS: TGD, 0. Galileo: BGD E5a/E1, BGD E5b/E1. BeiDou D1, D2: TGD1, TGD2.
        # BeiDou CNV1, CNV2: TGD B1Cp, TGD B2ap. BeiDou CNV3: TGD B2bI, 0.
        ("group_delay_s", "f8", 2),
        *[(name, "f8") for name in _KEPLER_FLOATS.split()],  # fit_interval_s is NaN if not given
    ]
)
GLONASS_DTYPE = np.dtype(
    [
        ("satellite", "i2"),
        ("toe_ns", "i8"),
        ("health", "i4"),
        ("channel", "i4"),
        ("clock_s", "f8"),  # -TauN, as RINEX stores it
        ("clock_drift", "f8"),  # +GammaN
        ("position_m", "f8", 3),
        ("velocity_m_s", "f8", 3),
        ("acceleration_m_s2", "f8", 3),
    ]
)
BIAS_DTYPE = np.dtype(
    [
        ("satellite", "i2"),
        ("is_phase", "?"),
        ("signal", "i2"),
        ("minus_signal", "i2"),  # -1 for an observable-specific bias, else a differential one
        ("start_ns", "i8"),
        ("end_ns", "i8"),
        ("value_s", "f8"),  # corrected = observed - bias
    ]
)


@dataclass(kw_only=True)
class Product:
    source: str = ""  # the file's name, for messages
    version: str = ""
    warnings: list[Notice] = field(default_factory=list)


@dataclass
class Navigation(Product):
    kepler: Records  # KEPLER_DTYPE
    glonass: Records  # GLONASS_DTYPE
    klobuchar: Floats | None = None  # GPS alpha 0-3, then beta 0-3
    # Satellite of each ephemeris that is counted but not kept (SBAS, NavIC, GLONASS CDMA).
    other_satellites: Integers = field(default_factory=lambda: np.empty(0, np.int16))


@dataclass
class PreciseOrbits(Product):
    time_ns: Integers
    satellites: Integers
    position_m: Floats  # (epoch, satellite, 3), centre of mass; NaN is missing
    clock_s: Floats  # (epoch, satellite); NaN is missing
    frame: str = ""
    agency: str = ""
    antenna_model: str = ""  # from a "PCV:" comment, such as "IGS20_2290"
    flags: Integers | None = None  # (epoch, satellite): PREDICTED_ORBIT and the rest
    clock_signals: ClockSignals = field(default_factory=dict)


@dataclass
class PreciseClocks(Product):
    time_ns: Integers
    satellites: Integers
    clock_s: Floats  # (epoch, satellite); NaN is missing
    agency: str = ""
    antenna_model: str = ""  # from "SYS / PCVS APPLIED"
    wide_lane_cycles: dict[int, float] = field(default_factory=dict)  # CNES/CLS, by satellite
    clock_signals: ClockSignals = field(default_factory=dict)


@dataclass
class Attitudes(Product):
    time_ns: Integers
    satellites: Integers
    x_axis: Floats  # (epoch, satellite, 3): the body's, Earth-fixed; NaN is missing


@dataclass
class Biases(Product):
    """Satellite biases from Bias-SINEX or a CODE DCB file (P1-C1 is 1W minus 1C for GPS)."""

    records: Records  # BIAS_DTYPE
    agency: str = ""
    antenna_model: str = ""  # APC_MODEL, if declared
    antennas_applied: bool | None = None  # whether made with each band's own antenna offset
    vehicles: dict[int, str] = field(default_factory=dict)  # by satellite, such as "G063"
    clock_signals: ClockSignals = field(default_factory=dict)


@dataclass
class AntennaPattern:
    offset_m: Floats  # east, north, up for a receiver; x, y, z of the body for a satellite
    zenith_rad: Floats  # the nadir angle for a satellite
    variation_m: Floats  # (azimuth from 0 to 360° inclusive, zenith); one row if azimuth-free


@dataclass
class Antenna:
    name: str  # type and radome in 20 columns, or the satellite's block
    serial: str
    satellite: int | None
    patterns: Mapping[tuple[int, int], AntennaPattern]  # by system index and band
    start_ns: int = -FOREVER_NS
    end_ns: int = FOREVER_NS
    vehicle: str = ""  # such as "G063"
    model: str = ""  # its own SINEX CODE, which differs from the file's in one pieced together
    offsets_only: frozenset[int] = frozenset()  # systems whose data are free of the variations


@dataclass
class Antennas(Product):
    antennas: list[Antenna]
    model: str = ""  # such as "IGS20_2290", from the SINEX CODE records
    relative: bool = False  # to a reference antenna


@dataclass
class EarthRotation(Product):
    time_ns: Integers
    pole_x_rad: Floats
    pole_y_rad: Floats
    ut1_minus_utc_s: Floats


@dataclass
class OceanLoading(Product):
    """By upper-case site name: (up, west, south) by (M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa)."""

    amplitude_m: dict[str, Floats]
    phase_rad: dict[str, Floats]
    place_rad: dict[str, tuple[float, float]] = field(default_factory=dict)  # latitude, longitude


@dataclass
class IonosphereMaps(Product):
    time_ns: Integers
    latitude_rad: Floats  # increasing
    longitude_rad: Floats  # increasing
    tec_units: Floats  # (map, latitude, longitude); NaN is missing
    rms_tec_units: Floats | None
    shell_radius_m: float


@dataclass
class StationCoordinate:
    code: str
    time_ns: int
    ecef_m: Floats
    velocity_m_s: Floats  # zero if the file gives none
    start_ns: int = -FOREVER_NS  # of its data: a later solution of the site replaces it from then
    end_ns: int = FOREVER_NS
    sigma_m: float = 0.0  # in three dimensions


@dataclass
class PostSeismicTerm:
    code: str
    earthquake_ns: int
    axis: int  # east, north or up
    logarithmic: bool  # or exponential
    amplitude_m: float
    relaxation_s: float


@dataclass
class StationCoordinates(Product):
    stations: list[StationCoordinate]
    post_seismic: list[PostSeismicTerm] = field(default_factory=list)


@dataclass
class CameraMarks(Product):
    number: Indices
    time_ns: Integers
    offset_enu_m: Floats  # from the antenna to the camera
    llh: Floats  # the drone's own position in flight, in degrees and metres; NaN if there is none
    sd_m: Floats  # of that, horizontally and vertically


@dataclass
class Products:
    """Every product of a job, each kind in the order given."""

    navigation: list[Navigation] = field(default_factory=list)
    orbits: list[PreciseOrbits] = field(default_factory=list)
    clocks: list[PreciseClocks] = field(default_factory=list)
    biases: list[Biases] = field(default_factory=list)
    antennas: list[Antennas] = field(default_factory=list)
    earth_rotation: list[EarthRotation] = field(default_factory=list)
    ocean_loading: list[OceanLoading] = field(default_factory=list)
    ionosphere: list[IonosphereMaps] = field(default_factory=list)
    coordinates: list[StationCoordinates] = field(default_factory=list)
    attitudes: list[Attitudes] = field(default_factory=list)

    @property
    def klobuchar(self) -> Floats | None:
        """The broadcast ionosphere model of the first navigation file that has one."""
        return next((n.klobuchar for n in self.navigation if n.klobuchar is not None), None)

"""The ephemeris messages of RTCM 10403.3."""

from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from phasefix.formats.logs.ephemerides import Broadcast
from phasefix.formats.logs.framing import Frames
from phasefix.formats.logs.rtcm_messages import CHANNEL_OFFSET

_ORBIT = (
    "crs:16s^-5 delta_n:16s^-43 m0:32s^-31 cuc:16s^-29 eccentricity:32^-33 cus:16s^-29 "
    "sqrt_a:32^-19 toe:{} cic:16s^-29 omega0:32s^-31 cis:16s^-29 i0:32s^-31 crc:16s^-5 "
    "perigee:32s^-31 omega_dot:24s^-43"
)
_GPS_CLOCK = "toc:16 af2:8s^-55 af1:16s^-43 af0:22s^-31"
_GALILEO = (
    ":12 number:6 week:12 issue:10 accuracy:8 i_dot:14s^-43 toc:14 af2:6s^-59 af1:21s^-46 "
    f"af0:31s^-34 {_ORBIT.format(14)} delay:10s^-32"
)
_LAYOUTS = {
    (1019, GPS, "LNAV"): (
        f":12 number:6 week:10 accuracy:4 :2 i_dot:14s^-43 issue:8 {_GPS_CLOCK} clock_issue:10 "
        f"{_ORBIT.format(16)} delay:8s^-31 health:6 :1 fit:1"
    ),
    (1044, QZSS, "LNAV"): (
        f":12 number:4 {_GPS_CLOCK} issue:8 {_ORBIT.format(16)} i_dot:14s^-43 :2 week:10 "
        "accuracy:4 health:6 delay:8s^-31 clock_issue:10 :1"
    ),
    (1045, GALILEO, "FNAV"): f"{_GALILEO} e5a_health:2 e5a_validity:1",
    (1046, GALILEO, "INAV"): (
        f"{_GALILEO} second_delay:10s^-32 e5b_health:2 e5b_validity:1 e1_health:2 e1_validity:1"
    ),
    (1042, BEIDOU, ""): (
        ":12 number:6 week:13 accuracy:4 i_dot:14s^-43 issue:5 toc:17 af2:11s^-66 af1:22s^-50 "
        "af0:24s^-33 clock_issue:5 crs:18s^-6 delta_n:16s^-43 m0:32s^-31 cuc:18s^-31 "
        "eccentricity:32^-33 cus:18s^-31 sqrt_a:32^-19 toe:17 cic:18s^-31 omega0:32s^-31 "
        "cis:18s^-31 i0:32s^-31 crc:18s^-6 perigee:32s^-31 omega_dot:24s^-43 delay:10s "
        "second_delay:10s health:1"
    ),
    (1020, GLONASS, ""): (
        ":12 number:6 channel:5 :16 health:1 :1 tb:7 vx:24m^-20 x:27m^-11 ax:5m^-30 vy:24m^-20 "
        "y:27m^-11 ay:5m^-30 vz:24m^-20 z:27m^-11 az:5m^-30 :1 gamma:11m^-40 :2 malfunction:1 "
        "tau:22m^-30 :15 day:11 :2 has_fifth_string:1 :43 four_years:5"
    ),
}
EPHEMERIS_MESSAGES = [number for number, _, _ in _LAYOUTS]


def read_ephemerides(frames: Frames) -> list[Broadcast]:
    broadcasts = []
    for (number, system, message), layout in _LAYOUTS.items():
        fields = frames.fields(number, layout)
        if system == GLONASS:
            fields["channel"] -= CHANNEL_OFFSET
            fields["health"] |= fields["malfunction"]
            fields["four_years"] *= fields["has_fifth_string"]
        broadcasts.append(Broadcast(system, message, fields))
    return broadcasts

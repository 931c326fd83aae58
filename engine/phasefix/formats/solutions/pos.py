"""RTKLIB's solution files, in any of their forms of time and position, with or without a header."""

import re
from collections import Counter

import numpy as np

from phasefix.core import frames, time
from phasefix.core.arrays import Floats, Integers
from phasefix.core.errors import InputError
from phasefix.core.notices import care, note
from phasefix.formats.solutions.positions import Positions

_SEPARATOR = r"[\s,;|]+"
_TIME = rf"(\d{{4}}/\d\d/\d\d{_SEPARATOR}\d\d:\d\d:\d\d|\d{{3,4}}{_SEPARATOR}\d{{1,6}})(\.\d+)?"
ROW = re.compile(rf"(?m)^ *{_TIME}(?:[ \t,;|]+(?:-?\d+(?:\.\d+)?|-?nan)){{5,}}[ \t,;|\r]*$")
TITLES = re.compile(r"(?m)^%\s*(GPST|UTC|JST)\b.*?(latitude\(d.|x-ecef|e-baseline)")
_FORMS = {"latitude(de": "degrees", "latitude(d'": "dms", "x-ecef": "ecef", "e-baseline": "enu"}
_SPACED = str.maketrans("/:,;|", "     ")
_STATUSES = {1: "fixed", 2: "float", 3: "dgnss", 4: "dgnss", 5: "single", 6: "float"}
_JST_NS = 9 * 3600 * time.SECOND_NS


def read_pos(name: str, text: str) -> Positions:
    titles = {found.groups() for found in TITLES.finditer(text)}
    if len(titles) > 1:
        raise InputError(f"{name}: the file joins solutions in different forms. Give one of them.")
    rows, skipped = _rows(name, text)
    scale, title = next(iter(titles), ("GPST", ""))
    time_ns, values = _split_off_time(name, _numbers(rows), "/" in rows[0], scale)
    form = _FORMS.get(title) or _form_by_values(name, values, rows[0])
    ecef_m, values = _split_off_position(name, text, values, form)
    quality = values[:, 0]
    solved = np.isin(quality, list(_STATUSES)) & np.isfinite(ecef_m).all(axis=1)
    if not solved.any():
        raise InputError(f"{name}: no line has a solution: the quality Q is never from 1 to 6.")
    ecef_m, values = ecef_m[solved], values[solved]
    positions = Positions(
        name,
        "pos",
        ecef_m,
        np.array([_STATUSES[each] for each in quality[solved].astype(int).tolist()]),
        _deviations(values[:, 2:8], ecef_m, form),
        time_ns[solved],
        heights="geoid" if form in ("degrees", "dms") and "/geodetic" in text else "ellipsoid",
        columns={"satellites": values[:, 1]},
    )
    if values.shape[1] >= 10:
        positions.columns |= {"base_age_s": values[:, 8], "ratio": values[:, 9]}
    if not titles:
        assumed = "so its times are taken as GPS time, and its heights as ellipsoidal"
        positions.warnings.append(note(f"{name} has no header, {assumed}."))
    if skipped:
        positions.warnings.append(care(f"{name}: damaged lines were skipped ({skipped:,})."))
    return positions.in_time_order()


def _rows(name: str, text: str) -> tuple[list[str], int]:
    """The lines that have the usual number of fields, and how many others there are."""
    lines = [line for line in text.splitlines() if line.strip() and line[0] != "%"]
    rows = [(line, len(line.translate(_SPACED).split())) for line in lines if ROW.match(line)]
    if not rows:
        raise InputError(f"{name}: the solution has no epoch. Check the run that wrote it.")
    usual = Counter(count for _, count in rows).most_common(1)[0][0]
    whole = [line for line, count in rows if count == usual]
    return whole, len(lines) - len(whole)


def _numbers(lines: list[str]) -> Floats:
    return np.loadtxt((line.translate(_SPACED) for line in lines), ndmin=2)


def _split_off_time(
    name: str, values: Floats, is_calendar: bool, scale: str
) -> tuple[Integers, Floats]:
    if is_calendar:
        dates, date = np.unique(values[:, :3].astype(int), axis=0, return_inverse=True)
        try:
            whole_ns = np.array([time.from_calendar(*it) for it in dates.tolist()], np.int64)
        except (ValueError, OverflowError):
            raise InputError(f"{name}: a line has an impossible date. Remove it.") from None
        whole_ns, seconds = whole_ns[date.ravel()], values[:, 3:6] @ [3600, 60, 1]
    else:
        whole_ns, seconds = values[:, 0].astype(np.int64) * time.WEEK_NS, values[:, 1]
    time_ns = whole_ns + np.rint(seconds * time.SECOND_NS).astype(np.int64)
    if scale != "GPST":
        time_ns = time.utc_to_gps(time_ns - _JST_NS * (scale == "JST"))
    return time_ns, values[:, 6 if is_calendar else 2 :]


def _form_by_values(name: str, values: Floats, line: str) -> str:
    """RTKLIB writes degrees with nine decimals, and metres with four."""
    if np.linalg.norm(values[0, :3]) > 6e6:
        return "ecef"
    if values.shape[1] >= 9 and (values[:, [0, 1, 3, 4]] % 1 == 0).all():
        return "dms"
    if re.search(rf"\.\d{{6,}}{_SEPARATOR}-?\d+\.\d{{6,}}", line):
        return "degrees"
    raise _without_base(name)


def _split_off_position(name: str, text: str, values: Floats, form: str) -> tuple[Floats, Floats]:
    count = 7 if form == "dms" else 3
    if values.shape[1] < count + 2:
        raise InputError(f"{name}: the lines have fewer columns than the header names.")
    if "height=Tokyo" in text and form in ("degrees", "dms"):
        raise InputError(f"{name}: the positions are in the Tokyo datum. Write them in WGS 84.")
    position = values[:, :count]
    if form == "enu":
        base_m = _base_position(name, text)
        position = base_m + frames.from_enu(frames.enu_axes(base_m), position)
    elif form != "ecef":
        position = _from_angles(position)
    return position, values[:, count:]


def _from_angles(values: Floats) -> Floats:
    """From degrees, or from degrees, minutes and seconds. A zero of degrees keeps its sign."""
    parts = values[:, :-1].reshape(len(values), 2, -1)
    degrees = np.copysign(np.abs(parts) @ 60.0 ** -np.arange(parts.shape[2]), parts[:, :, 0])
    return frames.to_ecef(np.radians(degrees[:, 0]), np.radians(degrees[:, 1]), values[:, -1])


def _base_position(name: str, text: str) -> Floats:
    found = set(re.findall(r"(?m)^% ref pos\s*:(.*)", text))
    values = np.array([re.findall(r"-?\d+(?:\.\d+)?", found.pop() if found else "")], float)
    if found or values.shape[1] not in (3, 7):
        raise _without_base(name)
    return values[0] if np.linalg.norm(values) > 6e6 else _from_angles(values)[0]


def _without_base(name: str) -> InputError:
    return InputError(
        f"{name}: the solution is a baseline in east, north and up, and no header gives its one "
        "base position (`ref pos`). Write it as latitude, longitude and height, or as X, Y, Z."
    )


def _deviations(values: Floats, ecef_m: Floats, form: str) -> Floats:
    """Three standard deviations are followed by the signed roots of three covariances."""
    if values.shape[1] < 6:
        return np.full(ecef_m.shape, np.nan)
    if form != "ecef":
        return values[:, [0, 1, 2] if form == "enu" else [1, 0, 2]]
    covariance_m2 = (values * np.abs(values))[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    axes = frames.enu_axes(ecef_m)
    return np.sqrt(np.einsum("nij,njk,nik->ni", axes, covariance_m2, axes).clip(min=0))

"""What the first page of a report and the end of a run say, from the summary alone.

Every kind of job delivers marks: one for a static job, and many for stop-and-go, a flight or a
survey. Summaries of earlier releases lack some keys, for which this module has stand-ins.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phasefix.core.frames import enu_axes
from phasefix.output.confidence import confidence_95
from phasefix.output.geometry import local_covariance
from phasefix.output.pages import notation

Facts = dict[str, Any]

MOST_ROWS = 12  # of each table on the first page
_UNITS = {"usft": "US ft"}
_METHODS = {"rtk": "PPK", "dgnss": "DGNSS", "single": "Single point", "ppp": "PPP"}


class Axis(NamedTuple):
    label: str
    column: str
    unit: str  # as it is printed; empty for an angle

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def text(self, row: Facts, decimals: int = 3) -> str:
        """Empty for a mark that has no position."""
        if (value := row.get(self.column)) is None:
            return ""
        angle = {"lat_deg": notation.latitude, "lon_deg": notation.longitude}.get(self.column)
        return angle(value) if angle else notation.number(value, decimals)


@dataclass
class Mark:
    name: str
    status: str
    row: Facts  # its values, under the names of the output columns
    bounds: dict[str, float] | None  # as `confidence_95` gives them; None without a position

    @property
    def description(self) -> str:
        return ", ".join(filter(None, (self.row.get(key) for key in ("code", "description"))))


class Marks(NamedTuple):
    noun: str  # "point", "photo" or "station"
    file: str  # that holds them all
    listed: list[Mark]

    def bounds_m(self, quantile: float) -> tuple[float, float] | None:
        """The horizontal and the vertical 95 % uncertainty, among the marks that are not held."""
        known = [it.bounds for it in self.listed if it.bounds and it.status != "held"]
        if not known:
            return None
        level_m, up_m = np.quantile([(it["major_m"], it["up_m"]) for it in known], quantile, axis=0)
        return float(level_m), float(up_m)


def title(facts: Facts) -> str:
    return (facts["job"].get("project") or {}).get("name") or subject(facts)


def subject(facts: Facts) -> str:
    if "stations" in facts:
        return f"Survey of {len(facts['stations'])} stations"
    files = [each["path"].replace("\\", "/").rpartition("/")[2] for each in facts["inputs"]]
    return facts["rover"]["marker"].strip() or next(iter(files), "Solution")


def method(facts: Facts) -> str:
    job = facts["job"]
    if job["mode"] == "survey":
        return "Adjusted static baselines"
    motion = job["motion"].replace("-", " ")
    motion = "stop-and-go" if facts.get("points") else "photos" if facts.get("photos") else motion
    direction = "" if job["direction"] == "combined" else f", {job['direction']} only"
    if (job["mode"], motion) == ("rtk", "static"):
        return f"Static baseline{direction}"
    return f"{_METHODS.get(job['mode'], 'PPP')}, {motion}{direction}"


def axes(facts: Facts) -> list[Axis]:
    """The three coordinates that the job asks for."""
    if "coordinates" in facts:
        listed = [Axis(**each) for each in facts["coordinates"]["axes"]]
    else:
        listed = _axes_of_earlier_releases(facts)
    units = _UNITS | {"deg": ""}
    return [each._replace(unit=units.get(each.unit, each.unit)) for each in listed]


def _axes_of_earlier_releases(facts: Facts) -> list[Axis]:
    rows = [facts.get("final") or {}, *facts.get("stations", [])]
    rows += facts.get("points", {}).get("rows", [])
    grid = dict.fromkeys(key for row in rows for key in row if key.startswith(("easti", "northi")))
    level = [Axis(key.partition("_")[0].title(), key, key.partition("_")[2]) for key in grid]
    level = level or [Axis("Latitude", "lat_deg", "deg"), Axis("Longitude", "lon_deg", "deg")]
    if facts["geoid"]:
        return [*level, Axis("Orthometric height", "orthometric_height_m", "m")]
    return [*level, Axis("Ellipsoidal height", "height_m", "m")]


def final_mark(facts: Facts) -> Mark | None:
    if not (final := facts.get("final")):
        return None
    covariance_m2 = np.array(final["covariance_ecef_m2"], float)
    local_m2 = local_covariance(enu_axes(np.array(final["ecef_m"])), covariance_m2)
    bounds = confidence_95(local_m2) if np.isfinite(local_m2).all() else None
    return Mark(subject(facts), final["status"], final, bounds)


def marks(facts: Facts) -> list[Marks]:
    """Each kind of named mark that the job delivers."""
    kinds = [
        Marks("station", "stations.csv", list(map(_station, facts.get("stations", [])))),
        Marks("point", "points.csv", _points(facts.get("points") or {})),
        Marks("photo", "photos.csv", list(map(mark_of, facts.get("photos", {}).get("rows", [])))),
    ]
    return [each for each in kinds if each.listed]


def mark_of(row: Facts) -> Mark:
    """From a row of points.csv or photos.csv."""
    sd_m = [row[f"sd_{axis}_m"] for axis in "enu"]
    return Mark(row["name"], row["status"], row, bounds_of(sd_m, row.get("correlation_en") or 0))


def bounds_of(sd_enu_m: list[Any], correlation_en: float = 0.0) -> dict[str, float] | None:
    if None in sd_enu_m:
        return None
    covariance_m2 = np.diag(np.square(sd_enu_m))
    covariance_m2[0, 1] = covariance_m2[1, 0] = correlation_en * math.prod(sd_enu_m[:2])
    return confidence_95(covariance_m2)


def _station(station: Facts) -> Mark:
    is_held = station["control"] == "held" and not station.get("known")  # or only in part
    status = "held" if is_held else station["status"]
    return Mark(station["name"], status, station, station.get("confidence_95"))


def _points(points: Facts) -> list[Mark]:
    """Visits to one point that agree are one mark, at their mean."""
    listed = dict(enumerate(map(mark_of, points.get("rows", []))))
    for repeat in points.get("repeats", []):
        if repeat["agree"]:
            first, *later = repeat["rows"]
            mark = listed[first]
            means = {key[5:]: it for key, it in mark.row.items() if key.startswith("mean_")}
            mark.row, mark.bounds = mark.row | means, bounds_of(repeat["sd_enu_m"])
            statuses = [listed.pop(row).status for row in later]
            mark.status = "fixed" if "fixed" in statuses else mark.status
    return list(listed.values())


def system(facts: Facts) -> dict[str, str | None]:
    """The coordinate system in words, by term."""
    coordinates = facts.get("coordinates") or _system_of_earlier_releases(facts)
    grid, code = coordinates["system"], coordinates["code"]
    heights, geoid = coordinates["heights"], coordinates["geoid"]
    if geoid and geoid not in heights:
        heights += f", by the geoid {geoid}"
    elif not geoid and not coordinates.get("calibration"):
        heights += ", with no geoid"
    return {
        "Grid": grid and grid + (f" ({code})" if code else ""),
        "Frame": notation.frame_name(facts),
        "Heights": heights,
        "Operations": "; then ".join(map(_operation, coordinates["operations"])),
    }


def _system_of_earlier_releases(facts: Facts) -> Facts:
    done, projection = facts["frame"].get("transformation"), facts["projection"]
    return {
        "system": projection and projection["name"],
        "code": None,
        "heights": "orthometric height" if facts["geoid"] else "ellipsoidal height",
        "geoid": facts["geoid"],
        "operations": [{"name": done["operation"], "accuracy_m": done["accuracy_m"]}]
        if done
        else [],
    }


def _operation(step: Facts) -> str:
    accuracy_m = step["accuracy_m"]
    return step["name"] + (f", good to {accuracy_m:g} m" if accuracy_m else "")


def setup(facts: Facts) -> list[Facts]:
    """The set-up record. Earlier releases kept only the antennas and the base's position."""
    entries = facts.get("setup", [])
    if any(each["part"] == "receivers" for each in entries):
        return entries
    sites = [(each["station"], each) for each in facts.get("set_ups", [])]
    if "rover" in facts:
        sites += [("the rover", each) for each in facts.get("occupations") or [facts["rover"]]]
        sites += [("the base", each) for each in facts.get("bases") or [facts["base"]] if each]
    stated = []
    for whose, site in sites:
        stated.append(
            (whose, "antenna height", notation.antenna_height(site), "source not recorded")
        )
        stated.append((whose, "antenna", notation.antenna_name(site), "source not recorded"))
        if site.get("position"):
            position = notation.metres(site["position"]["ecef_m"])
            stated.append((whose, "position", position, site["position_source"]))
    names = ("subject", "quantity", "text", "source_text")
    common = {"part": "receivers", "source": "", "key": "", "others": []}
    return [
        common | dict(zip(names, each, strict=True)) for each in dict.fromkeys(stated)
    ] + entries


def main_setup(facts: Facts, most: int = MOST_ROWS) -> list[Facts]:
    """The entries for a page of limited size, by subject. Any in doubt are sure of a place.

    How tables were read is a detail, and `system` has told the coordinates of the results.
    """
    chosen = [
        each
        for each in setup(facts)
        if is_in_doubt(each) or (each["part"] != "tables" and each["subject"] != "the results")
    ]
    entries = list(_joined(chosen))
    kept = sorted(entries, key=lambda it: (not is_in_doubt(it), it["part"] != "coordinates"))[:most]
    subjects = [each["subject"] for each in entries]
    return sorted(kept, key=lambda it: (subjects.index(it["subject"]), entries.index(it)))


def _joined(entries: list[Facts]) -> Iterator[Facts]:
    """One entry stands for three or more that say the same, as a survey's occupations do."""
    keys = [(it["quantity"], it["text"], it["source"], is_in_doubt(it)) for it in entries]
    alike: dict[tuple[Any, ...], list[Facts]] = {}
    for key, entry in zip(keys, entries, strict=True):
        alike.setdefault(key, []).append(entry)
    for key, entry in zip(keys, entries, strict=True):
        first, *others = alike[key]
        if len(others) < 2:
            yield entry
        elif entry is first:
            joined = first | {"subject": f"{first['subject']} and {len(others)} more"}
            is_one_file = all(each.get("file") == first.get("file") for each in others)
            files = {"file": "their files", "source_text": "read from their files"}
            yield joined if is_one_file else joined | files


def is_in_doubt(entry: Facts) -> bool:
    """It is assumed and can move the result, or another source contradicts it."""
    can_move = entry["source"] == "assumed" and any(it != 0 for it in entry["reach_m"].values())
    return can_move or not all(other["agrees"] for other in entry["others"])


def observed(facts: Facts) -> str:
    """How much a static job's coordinate rests on."""
    final, solved = facts["final"], facts["epochs"]["solved"]
    if "epochs" not in final and facts["job"].get("time", {}).get("restart_every"):
        return "the last window only"
    count, span = final.get("epochs", solved), facts["time"] | final.get("time", {})
    epochs = f"{notation.duration_of(span)}, {count:,} epochs" if count > 1 else "one epoch"
    return epochs if count == solved else f"the last window only: {epochs}"

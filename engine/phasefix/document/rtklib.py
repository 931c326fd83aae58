"""An RTKLIB options file, turned into a job. Facts about the site carry over; tuning does not."""

import math
import os
import re
import textwrap
from collections import defaultdict
from pathlib import Path, PureWindowsPath
from typing import Any

import yaml

from phasefix.core.errors import InputError
from phasefix.document.text import read_text
from phasefix.document.yaml_text import MAX_BYTES

_MODES = {
    "single": ("single", "kinematic"),
    "dgps": ("dgnss", "kinematic"),
    "kinematic": ("rtk", "kinematic"),
    "static": ("rtk", "static"),
    "static-start": ("rtk", "kinematic"),
    "movingbase": ("rtk", "moving-base"),
    "ppp-kine": ("ppp", "kinematic"),
    "ppp-static": ("ppp", "static"),
}
_DIRECTIONS = {
    "forward": "forward",
    "backward": "backward",
    "combined": "combined",
    "combined-nophasereset": "combined",
}
_APPLY = {
    "off": "none",
    "continuous": "conditional",
    "instantaneous": "instantaneous",
    "fix-and-hold": "hold",
}
# A choice may be given by its number. RTKLIB-EX put static-start in at 4, which moved later modes.
_NUMBERED = {
    "pos1-posmode": "single dgps kinematic static movingbase fixed ppp-kine ppp-static ppp-fixed",
    "pos1-soltype": "forward backward combined combined-nophasereset",
    "pos1-sateph": "brdc precise brdc+sbas brdc+ssrapc brdc+ssrcom",
    "pos2-armode": "off continuous instantaneous fix-and-hold",
    "out-solformat": "llh xyz enu nmea",
    "out-timesys": "gpst utc jst",
    "ant2-postype": "llh xyz single posfile rinexhead rtcm raw",
}
_EX_ONLY = r"static-start|pos2-(arfilter|minfixsats|minholdsats|mindropsats|varholdamb|gainholdamb)"
_SYSTEM_BITS = {1: "G", 4: "R", 8: "E", 32: "C", 16: "J"}
_PRODUCT_FILES = ("satantfile", "rcvantfile", "dcbfile", "eopfile", "blqfile", "ionofile")
# Why an option is left out: the first pattern that matches the start of its name.
_REASONS = {
    "pos1-frequency": "every band is used; `satellites.signals` narrows the choice",
    "pos1-snrmask": "weak signals are weighted down; `satellites.strength_mask` cuts them off",
    "pos1-(dynamics|ionoopt|tropopt|tidecorr|sateph|posopt)|pos2-niter|misc-timeinterp": (
        "the models follow from the mode, the baseline and the products"
    ),
    "pos2-(glo|bds)armode": "which systems can be fixed is found from the data",
    "pos2-(ar|elmaskhold|varhold|gainhold|min)": (
        "integers are accepted at a set failure rate; see `ambiguity.test` and `threshold`"
    ),
    "pos2-(rej|slip|dop|maxage)": "slips, outliers and gaps are judged from the data",
    "pos2-base": "only the length of a moving baseline is taken, as `base.length`",
    "stats-": "weights and process noise are not tuned by hand",
    "out-(height|geoid)|file-geoidfile": "heights are ellipsoidal; `output.geoid` takes a grid",
    "out-": "the files have a fixed layout; `output.formats` chooses among them",
    "ant.-antdel[en]": "horizontal antenna offsets come from the RINEX header",
    "ant1-(pos|maxave|initrst)": "the rover's position is always estimated",
    "ant2-|file-staposfile": "only a fixed base has a position: ecef, llh, sinex, result or header",
    "(inp|out|log)str|console|misc-|pos2-syncsol|file-": "it serves RTKLIB's streams and tools",
    "": "phasefix has no counterpart",
}


class _Config:
    """The options not yet carried over, and what was noted about those that were."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, "an RTKLIB configuration", MAX_BYTES)
        lines = re.findall(r"(?m)^[ \t]*([a-z]\w*-\w+)[ \t]*=([^#\n]*)(.*)", text)
        if not any(name.startswith(("pos", "ant", "stats-", "out-")) for name, *_ in lines):
            raise InputError(
                f"{path} has no RTKLIB options such as `pos1-posmode =kinematic`. "
                "Give the .conf file that RTKPOST's Options dialogue saves."
            )
        is_ex = bool(re.search(_EX_ONLY, text))
        self.rest = {
            name: _named(name, value.strip(), legend, is_ex)
            for name, value, legend in lines
            if value.strip()
        }
        self.remarks: list[str] = []
        for name, value, legend in lines:
            if name == "pos1-posmode" and re.fullmatch("[4-8]", value.strip()) and not legend:
                self.remarks.append(
                    f"Check `mode` and `motion`: pos1-posmode={value.strip()} was taken as "
                    f"{self.rest[name]}, but RTKLIB's versions number the modes differently."
                )
        self.left_out: dict[str, list[str]] = defaultdict(list)

    def take(self, name: str) -> str:
        return self.rest.pop(name, "")

    def choice(self, name: str, meanings: dict[str, Any]) -> Any:
        value = self.take(name)
        if value and value.lower() not in meanings:
            self.leave(f"{name}={value}", "phasefix has no counterpart")
        return meanings.get(value.lower())

    def number(self, name: str) -> float | None:
        text = self.take(name)
        try:
            if not text or math.isfinite(float(text)):
                return float(text) if text else None
        except ValueError:
            pass
        raise InputError(f"{self.path}: `{name}` is `{text}`. Write a number with a decimal point.")

    def leave(self, option: str, reason: str) -> None:
        self.left_out[reason].append(option)


def _named(name: str, value: str, legend: str, is_ex: bool) -> str:
    """A numbered choice's name: from the comment that RTKLIB writes beside it, else by version."""
    if name not in _NUMBERED or not re.fullmatch("[0-9]{1,2}", value):
        return value
    if found := re.search(rf"[(,]{int(value)}:([\w+-]+)", legend):
        return found[1]
    names = _NUMBERED[name].split()
    if name == "pos1-posmode" and is_ex:
        names.insert(4, "static-start")
    return names[int(value)] if int(value) < len(names) else value


def convert(path: Path, job_folder: Path) -> str:
    """The text of a job that will lie in `job_folder`, with comments on what is left out."""
    config = _Config(path)
    mode, motion = config.choice("pos1-posmode", _MODES) or ("rtk", "kinematic")
    job = {
        "mode": mode,
        "motion": motion,
        "direction": config.choice("pos1-soltype", _DIRECTIONS),
        "rover": {"observations": "rover.obs", **_antenna(config, "ant1")},
        "base": _base(config, motion) if mode in ("rtk", "dgnss") else None,
        "products": _products(config, mode, job_folder),
        "satellites": _satellites(config),
        "ambiguity": {"apply": config.choice("pos2-armode", _APPLY)}
        if mode in ("rtk", "ppp")
        else {},
        "output": _output(config),
    }
    for name, value in config.rest.items():
        reason = next(why for pattern, why in _REASONS.items() if re.match(pattern, name))
        config.leave(f"{name}={_shown(name, value)}", reason)
    body = yaml.safe_dump(
        _filled(job), sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    return _comments(config, job) + body


def _shown(name: str, value: str) -> str:
    """Stream addresses and console options hold passwords, and jobs get passed around."""
    return "..." if re.search("passwd|-path|proxy", name) else value


def _antenna(config: _Config, prefix: str) -> dict[str, Any]:
    kind, height_m = config.take(f"{prefix}-anttype"), config.number(f"{prefix}-antdelu")
    if kind == "*":  # RTKLIB then takes the type and the height from the header, as we do
        if height_m:
            config.leave(
                f"{prefix}-antdelu={height_m}", "with anttype=* the header's height counts"
            )
        return {}
    if height_m == 0:
        config.remarks.append(
            f"With {prefix}-antdelu=0 RTKLIB ignores the RINEX header's height. Remove that "
            "`antenna_height` to use it."
        )
    return {"antenna": kind, "antenna_height": height_m}


def _base(config: _Config, motion: str) -> dict[str, Any]:
    base = {"observations": "base.obs", **_antenna(config, "ant2")}
    if motion == "moving-base":
        return base | {"length": config.number("pos2-baselen") or None}
    kind = config.rest.get("ant2-postype", "llh").lower()
    if kind not in ("llh", "xyz", "rinexhead"):
        return base
    config.take("ant2-postype")
    numbers = [config.number(f"ant2-pos{axis}") or 0.0 for axis in (1, 2, 3)]
    if kind == "rinexhead":
        return base | {"position": "header"}
    is_unset = not any(numbers) or (kind == "llh" and numbers[2] < -6e6)  # the Earth's centre
    return base if is_unset else base | {"position": {"llh" if kind == "llh" else "ecef": numbers}}


def _products(config: _Config, mode: str, job_folder: Path) -> list[str]:
    is_precise = mode == "ppp" or config.rest.get("pos1-sateph") == "precise"
    names = ["brdc.nav", *["orbits.sp3"] * is_precise, *["clocks.clk"] * (mode == "ppp")]
    for option in _PRODUCT_FILES:
        name = config.take(f"file-{option}")
        if "%" in name:
            config.leave(f"file-{option}={name}", "date keywords are not expanded; use a glob")
        elif name.startswith("/") or PureWindowsPath(name).drive:
            names.append(name)
        elif name:
            path = config.path.parent / name.replace("\\", "/")
            names.append(Path(os.path.relpath(path, job_folder)).as_posix())
    return list(dict.fromkeys(names))


def _satellites(config: _Config) -> dict[str, Any]:
    bits = int(config.number("pos1-navsys") or 0)
    if bits & ~sum(_SYSTEM_BITS):
        config.leave("SBAS and NavIC in pos1-navsys", "these systems are not used")
    exclude = []
    for name in config.take("pos1-exclsats").upper().split():
        if found := re.fullmatch(r"([GRECJ]?)0*([1-9]\d?)", name):
            exclude.append(f"{found[1] or 'G'}{int(found[2]):02d}")
        else:
            config.leave(f"{name} in pos1-exclsats", "satellites in use can only be excluded")
    return {
        "systems": [letter for bit, letter in _SYSTEM_BITS.items() if bits & bit],
        "exclude": exclude,
        "elevation_mask": config.number("pos1-elmask"),
    }


def _output(config: _Config) -> dict[str, Any]:
    options = {"time_scale": config.choice("out-timesys", {"gpst": None, "utc": "utc"})}
    if config.rest.get("out-solformat") == "nmea":
        config.take("out-solformat")
        options["formats"] = ["pos", "csv", "html", "nmea"]
    return options


def _filled(section: dict[str, Any]) -> dict[str, Any]:
    items = {key: _filled(it) if isinstance(it, dict) else it for key, it in section.items()}
    return {key: item for key, item in items.items() if item not in (None, "", [], {})}


def _comments(config: _Config, job: dict[str, Any]) -> str:
    paragraphs = [
        f"Converted from {config.path.name}. RTKLIB keeps the data files outside its options: put "
        "your own names in place of the observation, navigation, orbit and clock files below."
    ]
    if job["base"] and job["motion"] != "moving-base" and "position" not in job["base"]:
        paragraphs.append("Add `base.position`: the configuration gives no coordinates.")
    if job["direction"] in ("forward", "backward"):
        paragraphs.append("Remove `direction` for the combined solution, which is usually better.")
    paragraphs += config.remarks
    paragraphs += [
        f"Left out, because {reason}: {', '.join(options)}"
        for reason, options in config.left_out.items()
    ]
    lines = [
        line
        for paragraph in paragraphs
        for line in textwrap.wrap(paragraph, 96, subsequent_indent="    ", break_on_hyphens=False)
    ]
    return "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in lines)

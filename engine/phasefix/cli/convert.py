"""`phasefix convert`."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasefix.cli import terminal
from phasefix.core.errors import InputError

if TYPE_CHECKING:
    from phasefix.core.observations import Observations
    from phasefix.core.products import Navigation

    Content = Observations | Navigation

Date = Annotated[
    datetime.datetime | None,
    typer.Option(
        formats=["%Y-%m-%d"],
        metavar="YYYY-MM-DD",
        help="The day, to within three, of a raw log that holds no date.",
    ),
]


def convert(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="UBX or RTCM 3 logs.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the RINEX files.")],
    date: Date = None,
    join: Annotated[
        bool, typer.Option("--join", help="The logs are pieces of one recording.")
    ] = False,
) -> None:
    """Turn raw logs into RINEX 3.04: NAME.obs, and NAME.nav if there are ephemerides."""
    from phasefix.core.publishing import publish

    terminal.announce_compilation()
    logs = list(dict.fromkeys(logs))
    groups = [logs] if join else [[log] for log in logs]
    names = _names([group[0] for group in groups])
    files: dict[str, bytes] = {}
    for name, group, content in zip(names, groups, _read(groups, noon_ns(date)), strict=True):
        for warning in content.warnings:
            terminal.warn(warning.text, warning.gravity.name.lower())
        _warn_of_several_positions(content)
        files |= _as_rinex(name, content, f"from {group[0].name}")
    # Even an earlier conversion stays: it may be of another day's log with the same name.
    for name, converted in files.items():
        if (out / name).is_file() and (out / name).read_bytes() != converted:
            raise InputError(
                f"{out / name} exists already, with other content. Delete it, or choose another "
                "folder with --out."
            )
    for path in publish(out, files, "convert"):
        print(terminal.printable(f"Written {path}"))


def _warn_of_several_positions(content: "Content") -> None:
    """A RINEX header holds one position, so a base that was set up anew would pass unnoticed."""
    stretches = getattr(content, "stretches", [])
    if len({ecef_m for each in stretches for _, ecef_m in each.antenna_positions}) > 1:
        terminal.warn(
            f"{content.source}: the station states several positions in turn, and the RINEX header "
            "holds only one. If it was moved, process the log itself, or each part alone."
        )


def noon_ns(date: datetime.datetime | None) -> int | None:
    from phasefix.core.time import from_calendar

    if date and not 1980 < date.year < 2100:
        raise InputError(f"--date: {date.date()} is not a day on which a log can be recorded.")
    return from_calendar(date.year, date.month, date.day, 12) if date else None


def _names(logs: list[Path]) -> list[str]:
    """Without their endings; with their folders where that is all that tells them apart."""
    stems = [
        Path(log.stem).stem if log.suffix.lower() in (".gz", ".bz2", ".xz", ".z") else log.stem
        for log in logs
    ]
    in_folders = [f"{it.resolve().parent.name}-{s}" for it, s in zip(logs, stems, strict=True)]
    for names in (stems, [log.name for log in logs], in_folders):
        if len({name.lower() for name in names}) == len(logs):
            return names
    raise InputError("Some of the logs have the same name. Convert them into separate folders.")


def _read(groups: list[list[Path]], near_ns: int | None) -> list["Content"]:
    """A log that holds no date takes that of another."""
    from phasefix import formats
    from phasefix.core.observations import Observations

    contents, waiting = {}, []
    for number, group in enumerate(groups):
        try:
            contents[number] = _read_group(group, near_ns)
        except formats.UndatedLog:
            waiting.append(number)
    dates_ns = (int(it.time_ns[0]) for it in contents.values() if isinstance(it, Observations))
    near_ns = next(dates_ns, None)
    contents |= {number: _read_group(groups[number], near_ns) for number in waiting}
    return [contents[number] for number in range(len(groups))]


def _read_group(logs: list[Path], near_ns: int | None) -> "Content":
    from phasefix import formats
    from phasefix.core.observations import Observations
    from phasefix.core.products import Navigation

    content = (
        formats.read_observations(logs, near_ns) if logs[1:] else formats.read(logs[0], near_ns)
    )
    if isinstance(content, Observations | Navigation) and content.version in ("UBX", "RTCM 3"):
        return content
    raise InputError(f"{content.source}: this is no UBX or RTCM 3 log, and needs no converting.")


def _as_rinex(name: str, content: "Content", comment: str) -> dict[str, bytes]:
    from phasefix.core.products import Navigation
    from phasefix.formats.rinex.conversion import navigation_file, observation_file

    if isinstance(content, Navigation):
        return {f"{name}.nav": navigation_file([content], comment)}
    files = {f"{name}.obs": observation_file(content, comment)}
    if content.navigation:
        files[f"{name}.nav"] = navigation_file(content.navigation, comment)
    return files

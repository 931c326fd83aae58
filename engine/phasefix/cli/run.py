"""`phasefix run` and `phasefix init`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from phasefix.cli import series, terminal
from phasefix.core.errors import InputError

Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Replace a value of the job, such as direction=forward. The key is dotted and "
        "the value is YAML. May be repeated.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the results; else output.directory, or out."),
]
BaseFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--base",
        metavar="FILE",
        help="The base's observations, or their folder, where the data do not tell. "
        "May be repeated.",
    ),
]
BasePosition = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        help='Latitude, longitude and ellipsoidal height, such as "52 00 41.76 N 4 23 15.00 E '
        '74.36 m"; Earth-fixed X Y Z; a grid, as "EPSG:32631 EASTING NORTHING HEIGHT"; ppp; or '
        "header.",
    ),
]
Crs = Annotated[
    str | None,
    typer.Option(
        metavar="SYSTEM",
        help="The coordinate system of the results, by code or name, such as EPSG:25832+7837. Its "
        "geoid and datum grids are fetched if they are lacking.",
    ),
]
BaseHeight = Annotated[
    str | None,
    typer.Option(
        metavar="HEIGHT",
        help="From the base's mark up to its antenna's reference point, such as 1.8 or 5.9ft. "
        "Give 0 if the position is the antenna's.",
    ),
]
RoverHeight = Annotated[
    str | None,
    typer.Option(
        metavar="HEIGHT", help="From the rover's mark up to its antenna's reference point."
    ),
]


def run(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="A job file, or data files and folders.")
    ],
    base: BaseFiles = None,
    base_position: BasePosition = None,
    assignments: Assignments = None,
    out: Out = None,
    crs: Crs = None,
    base_height: BaseHeight = None,
    rover_height: RoverHeight = None,
    workers: series.WorkerCount = None,
    scheduler: series.Scheduler = None,
    force: series.Force = False,
    exit_on_alarm: series.ExitOnAlarm = False,
) -> None:
    """Process data files and folders, or one job. The word `run` may be left out.

    \b
    Files are told apart by content, and the job is written beside the results:
      phasefix card --base-position "52.0116 4.3875 74.36"

    \b
    A job names its files, relative to itself, and the base's position:
      rover: {observations: rover.obs}
      base:
        observations: base.obs
        position: {llh: [52.01, 4.39, 74.3]}
      products: [brdc.nav]
    """
    from phasefix.cli.closing import print_summary
    from phasefix.job import load_job, run_job

    terminal.announce_compilation()
    overrides = _overrides(assignments, base_position, base_height, rover_height, crs)
    with contextlib.ExitStack() as stack:
        inferred: dict[str, Any] = {}
        drafted: list[Path] = []
        if _is_job(paths, base):
            job = load_job(paths[0], overrides)
        else:
            from phasefix.inference import JOB_FILE, draft_job

            with terminal.progress_bars("Reading") as (_, downloading):
                draft = draft_job(paths, base or [], overrides, out, downloading)
            job, out = stack.enter_context(draft.saved()), draft.directory
            inferred, drafted = draft.document, [draft.directory / JOB_FILE]
        if job.options.series:
            status = series.run(job, out, workers, scheduler, force, exit_on_alarm)
        elif workers or scheduler or force or exit_on_alarm:
            raise InputError(
                "--workers, --scheduler, --force and --exit-on-alarm are for a job with `series`."
            )
        else:
            with terminal.progress_bars("Solving") as (progress, downloading):
                files = run_job(job, out, progress, downloading).files
    _print_roles(inferred)
    if job.options.series:
        raise typer.Exit(status)
    print_summary([*files, *drafted])


def init(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Data files and folders.")],
    base: BaseFiles = None,
    base_position: BasePosition = None,
    assignments: Assignments = None,
    out: Out = None,
    crs: Crs = None,
    base_height: BaseHeight = None,
    rover_height: RoverHeight = None,
) -> None:
    """Write the job for data files and folders, and do not run it."""
    from phasefix.inference import JOB_FILE, draft_job

    terminal.announce_compilation()
    overrides = _overrides(assignments, base_position, base_height, rover_height, crs)
    with terminal.progress_bars("Reading") as (_, downloading):
        draft = draft_job(paths, base or [], overrides, out, downloading)
    with draft.saved() as job:
        for warning in job.warnings:
            terminal.warn(warning.text, warning.gravity.name.lower())
    _print_roles(draft.document)
    print(terminal.printable(f"Written   {draft.directory / JOB_FILE}"))


def _overrides(
    assignments: list[str] | None,
    base_position: str | None,
    base_height: str | None,
    rover_height: str | None,
    crs: str | None,
) -> dict[str, Any]:
    """The options come first, so that --set can add a geoid to the position."""
    from phasefix.document.load import parse_overrides, parse_position

    position = None if base_position is None else parse_position(base_position)
    options = {
        "--base-position": ("base.position", position),
        "--base-height": ("base.antenna_height", base_height),
        "--rover-height": ("rover.antenna_height", rover_height),
        "--crs": ("output.crs", crs or None),
    }
    given, overrides = {}, parse_overrides(assignments or [])
    for option, (key, value) in options.items():
        if value is not None and key in overrides:
            raise InputError(f"{option} and --set {key} are both given. Keep one.", key=key)
        if value is not None:
            given[key] = value
    return given | overrides | ({"output.projection": None} if crs else {})


def _is_job(paths: list[Path], base: list[Path] | None) -> bool:
    """One file that holds no data is a job, whose reader says what else it may be."""
    from phasefix import formats

    path = paths[0]
    if len(paths) > 1 or path.is_dir() or (not path.exists() and set("*?") & set(str(path))):
        return False
    is_yaml = path.suffix.lower() in (".yaml", ".yml")
    if is_yaml and base:
        raise InputError("--base is for data files. With a job, use --set base.observations=FILE.")
    return is_yaml or not (base or (path.is_file() and formats.kind_of(path)))


def _print_roles(document: dict[str, Any]) -> None:
    from phasefix.document.values import as_list

    if stations := document.get("stations"):
        print(f"Survey    {len(stations)} recordings")
    for key in ("rover", "base"):
        if isinstance(receiver := document.get(key), dict):
            first, *others = as_list(receiver["observations"])
            more = f" and {len(others)} more" if others else ""
            print(terminal.printable(f"{key.title():10}{first}{more}"))

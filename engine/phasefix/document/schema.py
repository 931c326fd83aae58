"""Every key of a job, with the `_keys` modules. The messages and docs/job.md come from here."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from phasefix import output
from phasefix.ambiguity.names import METHODS, TESTS
from phasefix.document.editing_keys import ExcludedSatellites, TimeSpans
from phasefix.document.position_keys import Position as Position
from phasefix.document.position_keys import Velocity, VelocityDeviations
from phasefix.document.receiver_keys import Base, Bases, ListedStation, Receiver
from phasefix.document.receiver_keys import KnownStation as KnownStation
from phasefix.document.series_keys import Series
from phasefix.document.tables.keys import TableKeys
from phasefix.document.times import looks_like_time, parse_zone
from phasefix.document.values import (
    FileName,
    Files,
    Instant,
    OneOf,
    OneOfOrFunction,
    Section,
    Signals,
    Systems,
    Triple,
    Words,
    as_list,
    three_values,
)
from phasefix.geodesy.notation import parse_length

JOB_VERSION = 1
AUTO = "auto"  # among `products`: fetch what the job lacks
# In place of a table of points. `occupations` is another word for `rinex`.
POINT_WORDS = ("detect", "rinex", "occupations", "none")
TimeScale = Annotated[str, OneOf(("gps", "utc"))]


def is_auto(product: Any) -> bool:
    return isinstance(product, str) and product.strip().lower() == AUTO


def _defaults() -> Any:
    """A section that may be left out. Building it here instead would slow every start."""
    return Field(default_factory=dict, validate_default=True)


class Project(Section):
    """These keys go on the first page of the report. `project: NAME` is a short form."""

    name: str | None = Field(None, description="The project's name, which heads the report.")
    client: str | None = Field(None, description="For whom the work is done.")
    surveyor: str | None = Field(None, description="Who signs the report.")

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}


class Satellites(Section):
    """These keys choose the measurements."""

    systems: Systems = Field(
        list("GRECJ"), description="G (GPS), R (GLONASS), E (Galileo), C (BeiDou), J (QZSS)."
    )
    exclude: ExcludedSatellites = Field(
        [],
        description="Satellites to leave out, throughout or for a time: "
        "`[G04, {satellite: E11, start: START, end: END}]`. Either time may be omitted.",
    )
    strength_mask: float | None = Field(
        None,
        gt=0,
        le=70,
        description="The weakest signal used, in dB-Hz, at every receiver. A signal whose strength "
        "is not recorded is used.",
    )
    elevation_mask: float = Field(
        10.0, ge=0, lt=90, description="The lowest elevation used, in degrees."
    )
    signals: Signals = Field(
        {},
        description="The only signals to use in each system, by their RINEX names or band "
        "numbers: `{G: [1C, 2W], E: [1, 5]}`. A system that is not named uses all its bands, "
        "except that PPP takes a third only if it has phase biases.",
    )


class Time(Section):
    """These keys choose the epochs."""

    start: Instant | None = Field(
        None,
        description="The first instant, such as `2024-02-04T13:30:00`. It is GPS time unless it "
        "ends in `Z`, `UTC` or an offset. A GPS week and seconds, `2300 48600`, serve too.",
    )
    end: Instant | None = Field(None, description="The last instant, written like `time.start`.")
    exclude: TimeSpans = Field(
        [], description="Spans to leave out, with both their ends: `[[START, END], …]`."
    )
    date: Instant | None = Field(
        None,
        description="The day of the recording to within three days, such as `2026-05-20`. It is "
        "needed only if a raw log holds no date and no other file gives one.",
    )
    interval: float | None = Field(
        None,
        ge=0.001,
        le=1e8,
        description="Keep the epochs nearest to whole multiples of this many seconds.",
    )
    restart_every: float | None = Field(
        None,
        ge=0.001,
        le=1e8,
        description="Start afresh after every so many seconds, to see how well short recordings "
        "would do.",
    )


class Ambiguity(Section):
    """Leave these keys alone unless you are studying the [methods and tests](ambiguity.md)."""

    apply: Annotated[str, OneOf(("conditional", "hold", "instantaneous", "none"))] = Field(
        "conditional",
        description="`conditional` applies the integers to the positions only, and `hold` also "
        "keeps them for later epochs. `instantaneous` solves each epoch alone, and `none` "
        "stays float. The first two differ only with `direction: forward` or `backward`.",
    )
    method: Annotated[Any, OneOfOrFunction((*METHODS, "cascade"))] = Field(
        "auto", description="How the integers are found. In Python it may be a function."
    )
    test: Annotated[str, OneOf(TESTS)] = Field(
        "auto",
        description="The test that the integers must pass. `method: cascade` has its own, with a "
        "threshold in standard deviations.",
    )
    failure_rate: float = Field(
        0.001,
        gt=0,
        lt=1,
        description="The share of wrong fixes to allow, which sets the test's threshold. "
        "With `test: ratio` the threshold is 3 unless this is given.",
    )
    threshold: float | None = Field(
        None, gt=0, description="A fixed threshold for the test, in place of `failure_rate`."
    )
    success_rate: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="For a method other than `auto`: fix only as many ambiguities as have this "
        "chance of all being right (the bootstrapped success rate).",
    )
    max_candidates: int | None = Field(
        None,
        ge=2,
        le=100_000,
        description="For `lambda_al2`, `lambda_bie` and `micar`: the most sets of integers to "
        "weigh.",
    )
    penalties: Triple | None = Field(
        None, description="For `test: penalty`: the costs of success, no decision and failure."
    )
    hold_sigma_cycles: float = Field(
        0.001, gt=0, le=1, description="For `apply: hold`: a held integer's standard deviation."
    )


def _delay_s(value: Any) -> float:
    found = re.fullmatch(r"([-+]?\d*[.,]?\d+(?:e-\d+)?) ?(ms|s|)", str(value).strip().lower())
    if not found:
        raise ValueError(f"`{value}` is not a time span. Write seconds, as 0.02, or 20 ms")
    seconds = float(found[1].replace(",", ".")) / (1000 if found[2] == "ms" else 1)
    if abs(seconds) > (60 if found[2] else 2):
        raise ValueError(f"{seconds:g} s is too long for a shutter. Write its unit, as in 20 ms")
    return seconds


def _lever_arm_m(value: Any) -> list[float]:
    lengths = [parse_length(each) for each in three_values(value)]
    if any(abs(each.metres) > (100 if each.unit else 5) for each in lengths):
        raise ValueError("it is too long for metres. Write each length with its unit, as in 25 cm")
    return [each.metres for each in lengths]


class Events(TableKeys):
    """Events are instants at which a position is wanted, such as those of [photos](drone.md).

    Without this section they are those of any DJI `.MRK` file among `products`, or else the
    events that the rover recorded. `events: FILE` and `events: [TIME, TIME]` are short forms.
    """

    files: Files = Field(
        [],
        description="DJI `.MRK` files, or text files with a time on each line. A name may stand "
        "before or after the time, parted by a comma. A line that begins with `# ` is a comment.",
    )
    times: Annotated[list[Instant], BeforeValidator(as_list)] = Field(
        [], description="Times, written like `time.start`."
    )
    time_scale: TimeScale = Field("gps", description="The scale of times that name none.")
    photos: Annotated[list[FileName], BeforeValidator(as_list)] = Field(
        [],
        description="Folders, names or globs of photos to match to the events. "
        "Without `files` and `times`, the `.MRK` files in the folders are the events.",
    )
    edge: Annotated[str, OneOf(("rising", "falling"))] | None = Field(
        None,
        description="Which edge of the trigger's pulse is the event, in a u-blox log. By default "
        "it is the edge that begins the pulse.",
    )
    delay: Annotated[float, BeforeValidator(_delay_s)] | None = Field(
        None, description="The seconds from each event to the exposure, such as `0.02` or `20 ms`."
    )
    lever_arm: Annotated[list[float], BeforeValidator(_lever_arm_m)] | None = Field(
        None,
        description="From the antenna to the camera, in metres forward, right and down. It "
        "replaces the offsets in `.MRK` files.",
    )

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        return {
            "files": [item for item in as_list(value) if not looks_like_time(str(item))],
            "times": [item for item in as_list(value) if looks_like_time(str(item))],
        }


class Points(TableKeys):
    """These keys ask for [stop-and-go](stop-and-go.md), with a coordinate for each visit.

    Without this section the points are the occupations that a kinematic rover's RINEX file
    records, if any. `points: FILE` and `points: detect` are short forms.
    """

    source: Annotated[list[FileName], BeforeValidator(as_list)] = Field(
        min_length=1,
        description="A field app's tables; `rinex` for the rover's occupations; `detect` for "
        "wherever the track stands still; or `none`.",
    )
    time_zone: Annotated[str, BeforeValidator(parse_zone)] | None = Field(
        None,
        description="The zone of a table's times if they name none, such as `gps`, `UTC+02:00` or "
        "`Europe/Berlin`. By default it is the zone that fits the stops of the track.",
    )
    shortest_stop: float = Field(
        5.0, gt=0, le=1e6, description="For `detect`: the seconds that a stop must last."
    )

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"source": value}

    @property
    def word(self) -> str:
        """Empty for tables."""
        return next((it.lower() for it in self.source if it.lower() in POINT_WORDS), "")

    @model_validator(mode="after")
    def _keys_fit_the_source(self) -> Self:
        if self.word and len(self.source) > 1:
            raise ValueError(f"`{self.word}` does not go with another source. Keep one")
        for key in ("time_zone", "columns", "encoding"):
            if self.word and getattr(self, key):
                raise ValueError(f"`{key}` is for a table. Remove it")
        if (
            self.word != "detect"
            and self.shortest_stop != Points.model_fields["shortest_stop"].default
        ):
            raise ValueError("`shortest_stop` is for `source: detect`. Remove it")
        return self


class Calibration(TableKeys):
    """This adds coordinates on a [site's own grid](coordinates.md#on-a-sites-own-grid).

    `calibration: FILE` is a short form.
    """

    file: FileName = Field(
        description="A table of control points, with name, easting, northing and height."
    )

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"file": value}


class Output(Section):
    """These keys choose the [outputs](outputs.md). `summary.json` is always written."""

    directory: FileName = Field("out", description="The folder. `--out` replaces it.")
    formats: Annotated[list[Annotated[str, OneOf(tuple(output.FORMATS))]], Words] = Field(
        ["pos", "csv", "html"], description="The files to write."
    )
    time_scale: TimeScale = Field("gps", description="Whether the files give GPS time or UTC.")
    crs: str | None = Field(
        None,
        description="The [coordinate system](coordinates.md) to deliver in, by code or name, such "
        "as `EPSG:25832+7837`. It sets the frame, the map grid and the heights, and may use the "
        "network to fetch their grid files.",
    )
    frame: str | None = Field(
        None,
        description="Transform the coordinates into this frame, such as `EPSG:7930` or "
        "`ETRF2000`. With a base, its frame must be known.",
    )
    projection: str | None = Field(
        None,
        description="Add easting and northing on this map grid, such as `EPSG:25832`, and change "
        "nothing else. By default it is the grid in which the base is given.",
    )
    geoid: FileName | None = Field(
        None,
        description="Add heights above the geoid of this grid file.",
    )
    epoch: float | None = Field(
        None,
        ge=1900,
        le=2200,
        description="Move the coordinates to this decimal year, by `velocity`.",
    )
    velocity: Velocity | None = Field(
        None,
        description="East, north and up in metres a year, in the frame of the base or the orbits; "
        "or the name of the site's plate, such as `Eurasian`.",
    )
    velocity_sd: VelocityDeviations | None = Field(
        None,
        description="The standard deviations of `velocity`. By default they are "
        "`[0.001, 0.001, 0.002]`, or for a plate `[0.002, 0.002, 0.003]`.",
    )
    calibration: Calibration | None = None

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.crs and self.projection:
            raise ValueError("`crs` and `projection` both name the grid. Keep one")
        if self.velocity_sd and self.velocity is None:
            raise ValueError("`velocity_sd` goes with `velocity`. Add that, or remove it")
        return self


class Options(Section):
    """These keys choose the kind of solution and its [products](products.md)."""

    version: int = Field(
        JOB_VERSION, ge=1, description="The version of the job format that the file is written in."
    )
    mode: Annotated[str, OneOf(("single", "dgnss", "rtk", "ppp", "network", "survey"))] = Field(
        description="`rtk` gives centimetres against a base, and `ppp` with none. `dgnss` and "
        "`single` are their coarse forms, from code alone. `survey` adjusts the baselines between "
        "stations, and `network` estimates satellite phase biases for PPP. The default is `rtk` "
        "with a base, `network` with stations, and otherwise `ppp`."
    )
    motion: Annotated[str, OneOf(("static", "kinematic", "moving-base"))] = Field(
        "kinematic",
        description="`kinematic` gives a track. `static` gives one coordinate, which is the last "
        "row. With `moving-base` the base moves too, and needs no position. A network or a survey "
        "is always static.",
    )
    direction: Annotated[str, OneOf(("forward", "backward", "combined"))] = Field(
        "combined",
        description="`combined` solves each epoch from the whole recording, and is the best. The "
        "others go through it once, as a receiver in the field would.",
    )
    project: Project | None = None
    rover: Receiver | None = None
    base: Bases | None = None
    stations: list[ListedStation] = []
    products: Files = Field(
        [],
        description="Orbits (navigation or SP3), clocks, biases, antenna calibrations (ANTEX) and "
        "ERP, BLQ, IONEX, ORBEX, SINEX and MRK files, in any order. Of several ANTEX files, the "
        "first that has the antenna is used. `auto` among them fetches what the job lacks.",
    )
    satellites: Satellites = _defaults()
    time: Time = _defaults()
    ambiguity: Ambiguity = _defaults()
    events: Events | None = None
    points: Points | None = None
    series: Series | None = None
    output: Output = _defaults()

    @property
    def bases(self) -> list[Base]:
        return self.base if isinstance(self.base, list) else [self.base] if self.base else []

    @property
    def receivers(self) -> dict[str, Receiver]:
        """By the key that messages use: `rover`, `base`, `base[2]` or `stations[2]`."""
        found: dict[str, Receiver] = {}
        for key in ("rover", "base", "stations"):
            if isinstance(given := getattr(self, key), list):
                found |= {f"{key}[{number}]": each for number, each in enumerate(given, 1)}
            elif given:
                found[key] = given
        return found

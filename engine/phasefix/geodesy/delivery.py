"""From the frame of a solution to the frame, epoch, grid and heights that a job asks for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from pyproj import CRS

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, note
from phasefix.geodesy import GridFinder, datums, epochs, heights, projection, systems
from phasefix.geodesy.datums import Frame
from phasefix.geodesy.epochs import Motion
from phasefix.geodesy.heights import Heights
from phasefix.geodesy.operations import Operation, Search, error_of
from phasefix.geodesy.origin import Origin, Request
from phasefix.geodesy.positions import Placed
from phasefix.geodesy.projection import Grid

_SAME_EPOCH_YEARS = 0.02  # in which no plate moves more than 2 mm
_ZONE_MARGIN_DEG = 1.0  # a zone is often used a little beyond its edge
_ITRF2020 = 9989


class Step(NamedTuple):
    purpose: str  # what it gives: "position", "frame", "grid" or "heights"
    key: str
    operation: Operation


@dataclass
class Delivery:
    frame: str  # the label of the Earth-fixed coordinates after `move`
    epoch: float
    source_label: str
    source: Frame | None = None  # the origin's frame, if PROJ knows it
    assumed: Frame | None = None  # what an unknown frame is taken to be
    is_epoch_used: bool = False
    motion: Motion | None = None
    grid: Grid | None = None
    heights: Heights | None = None
    steps: list[Step] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    moves: list[Callable[[Floats], Floats]] = field(default_factory=list)

    @property
    def operation_names(self) -> list[str]:
        return [each.operation.name for each in self.steps]

    @property
    def is_moved(self) -> bool:
        """Whether the frame or the epoch was asked for, so that `epoch` is that of the results."""
        return bool(self.motion) or any(each.purpose == "frame" for each in self.steps)

    def move(self, ecef_m: Floats) -> Floats:
        for each in self.moves:
            ecef_m = each(ecef_m)
        return ecef_m


def check(request: Request) -> None:
    """Refuse what is wrong wherever the site may be."""
    if request.frame:
        datums.target_frame(request.frame)
    if request.geoid:
        heights.heights_of_file(request.geoid, "output.geoid")
    text = request.crs or request.projection
    if text and (systems.is_definition(text) or systems.named_exactly(text)):
        _system(request, None)


def plan(request: Request, origin: Origin, grids: GridFinder) -> Delivery:
    return _Planner(request, origin, grids).plan()


def _system(request: Request, site: systems.Place | None) -> tuple[CRS | None, CRS | None]:
    """The horizontal and the vertical system that the job names."""
    key = "output.crs" if request.crs else "output.projection"
    if not (text := request.crs or request.projection):
        return None, None
    whole = systems.find_system(text, key, site)
    horizontal, vertical = systems.parts_of(whole)
    if vertical and not request.crs:
        raise InputError(
            f"`{key}`: {whole.name} includes a height system. Give it as `output.crs`, which "
            "fetches its geoid."
        )
    if horizontal is None or not systems.is_on_earth(horizontal):
        raise InputError(
            f"`{key}`: {whole.name} gives no place on the Earth. Give a map grid, and join any "
            "height system to it with a plus, as in EPSG:25832+7837."
        )
    if horizontal.is_projected or not request.crs:
        projection.check_projected(horizontal, key)
    if vertical:
        heights.check_vertical(vertical, key)
    return horizontal, vertical


class _Planner:
    """Each step leaves in `frame` the frame that the coordinates have reached, if it is known."""

    def __init__(self, request: Request, origin: Origin, grids: GridFinder) -> None:
        assert origin.site_m is not None
        self.request, self.origin, self.site_m = request, origin, origin.site_m
        latitude, longitude, _ = datums.to_degrees(origin.site_m)[0].tolist()
        label = origin.label if origin.key or origin.label != "broadcast" else "WGS 84"
        named = datums.find_frame(label) if label else None
        epoch = (named and named.epoch) or origin.epoch or origin.observation_epoch
        self.search = Search(latitude, longitude, epoch, grids)
        # A position that fits its code solution is not in a datum far from the geocentre.
        is_usable = named and datums.gnss_frame(named.crs, self.search).datum == named.datum
        self.frame = named if is_usable else None
        self.result = Delivery(origin.label, epoch, origin.label, self.frame)

    def plan(self) -> Delivery:
        request, placed = self.request, self.origin.placed
        horizontal, vertical = _system(request, self.search.place)
        key = "output.crs" if request.crs else "output.projection"
        if placed and not (horizontal or request.frame):
            horizontal, vertical = _inherited(placed)
            key = f"{self.origin.receiver}.position"
        target = datums.target_frame(request.frame) if request.frame else None
        self._change_epoch(target)
        if target:
            self._require_frame("output.frame", allow_vague=False)
            self._change_frame(target, "output.frame")
        elif horizontal and request.crs:
            self._enter(horizontal)
        if horizontal and horizontal.is_projected:
            self.result.grid = self._grid(horizontal, key)
        self.result.heights = self._heights(horizontal, vertical, is_own=key.endswith("position"))
        self._judge_position()
        return self.result

    def _change_epoch(self, target: Frame | None) -> None:
        request, start = self.request, self.search.epoch
        in_label = target.epoch if target else None
        end = request.epoch or in_label
        if end and in_label and abs(in_label - end) > _SAME_EPOCH_YEARS:
            raise InputError("`output.epoch` and `output.frame` name two epochs. Keep one.")
        if request.velocity is None:
            if end and abs(end - start) > _SAME_EPOCH_YEARS:
                raise InputError(
                    f"`output.velocity` is missing. The coordinates are of {start:.2f}, and moving "
                    f"them to {end:g} needs the site's velocity: give east, north and up in "
                    "metres a year, or the name of its plate."
                )
            return
        if not end:
            raise InputError("`output.epoch` is missing. Say to which epoch the velocity leads.")
        motion = epochs.site_motion(request.velocity, request.velocity_sd, self.site_m, start, end)
        own = self.frame
        if motion.plate:
            self._require_frame("output.velocity", allow_vague=True)
            self._judge_plate(motion.plate)
            if own and not own.is_global:  # a plate's rotation is its motion in the ITRF
                self._change_frame(datums.frame_of(_ITRF2020), "output.velocity")
        self.result.moves.append(motion.apply)
        self.result.motion, self.result.epoch, self.result.is_epoch_used = motion, end, True
        self.search = replace(self.search, epoch=end)
        if own and target is None:  # back into its own frame, whose label loses the old epoch
            self._change_frame(own, "output.velocity")

    def _require_frame(self, key: str, allow_vague: bool) -> None:
        origin = self.origin
        if self.frame and (allow_vague or not self.frame.is_vague):
            return
        if not origin.key:
            raise InputError(
                f"`{key}`: the frame of the orbits is unknown (`{origin.label}`). Add precise "
                "orbits that name theirs to `products`, or `auto` to fetch them."
            )
        cause = f"is `{origin.label}`, which is unknown to PROJ as a frame of GNSS positions"
        if self.frame:
            cause = "is WGS 84 with no realisation, which leaves it unknown by two metres"
        raise InputError(
            f"`{key}`: the frame of {origin.subject} {cause if origin.label else 'is unknown'}. "
            f"Name it as `{origin.key}`, with its epoch, such as `ITRF2020 2024.5`, "
            "`NAD83(2011) 2010.0` or `EPSG:7930`.",
            key=origin.key,
        )

    def _enter(self, horizontal: CRS) -> None:
        """Into the frame that goes with `output.crs`. WGS 84 stands for any, so it changes none."""
        target = datums.gnss_frame(horizontal, self.search)
        if self.frame is None:
            self._assume(target)
        elif target.is_named and not target.is_vague and not self.frame.realises(target):
            self._change_frame(target, "output.crs")

    def _change_frame(self, target: Frame, key: str) -> None:
        source = self.frame
        assert source is not None
        self.frame, self.result.frame = target, target.name
        if source.realises(target):
            same = Operation("none: it is the same frame")
            self.result.steps += [Step("frame", key, same)] * (
                key == "output.frame" and not self.result.steps
            )
            return
        found = datums.find_operation(
            source, target.geographic, self.search, key, by_wgs84=key == "output.crs"
        )
        if found is None:
            raise self._no_way(source, target.name, key)
        if found.lacking and key != "output.crs":
            raise datums.lacking_grids(key, f"from {source.name} to {target.name}", found.lacking)
        self.result.moves.append(partial(datums.transform, found))
        self._use(Step("frame", key, found), f"into {target.name}")

    def _no_way(self, source: Frame, name: str, key: str) -> InputError:
        return InputError(
            f"`{key}`: at {self.search.where}, PROJ has no transformation from {source.name} to "
            f"{name} but a ballpark one, which may be metres off. Choose a system that is meant "
            "for this place, or use a base whose position is known in it."
        )

    def _assume(self, frame: Frame) -> None:
        self.frame = frame
        if frame.is_named:
            self.result.assumed = frame

    def _grid(self, crs: CRS, key: str) -> Grid:
        own, placed = Frame(crs), self.origin.placed
        if self.frame is None:
            self._assume(datums.gnss_frame(crs, self.search))
        assert self.frame is not None
        self._judge_grid(crs, key)
        if placed and placed.frame and placed.search and self._stays_in_given_datum(own):
            # The way out is the way in, so that the shift's error cancels.
            found = datums.own_or_best(placed.frame, crs, placed.search, key)
        elif not own.is_named and not crs.is_bound and own.has_our_ellipsoid:
            found = datums.conversion(crs)
        else:
            found = datums.own_or_best(self.frame, crs, self.search, key)
            if found and found.name:
                # WGS 84 is the usual way to ask for UTM in whatever frame the solution has.
                self._use(Step("grid", key, found), f"to {crs.name}", is_mild=own.is_vague)
        return Grid(crs, found or self._unshifted(self.frame, crs, key), key)

    def _stays_in_given_datum(self, wanted: Frame) -> bool:
        given = self.origin.placed and self.origin.placed.horizontal
        is_moved = self.request.frame and self.result.moves
        return bool(given and not is_moved and Frame(given).datum == wanted.datum)

    def _unshifted(self, source: Frame, crs: CRS, key: str) -> Operation:
        own, found = Frame(crs), datums.conversion(crs)
        if found is None or not own.has_our_ellipsoid:
            raise self._no_way(source, crs.name, key)
        text = (
            f"At {self.search.where}, PROJ has no usable transformation from {source.name} to "
            f"{own.name}, the datum of {crs.name}. No datum shift is applied, so the grid "
            f"coordinates are in {source.name}, and may be a metre or more from the grid's own."
        )
        self.result.warnings.append(care(text, key))
        return found

    def _heights(
        self, horizontal: CRS | None, vertical: CRS | None, is_own: bool
    ) -> Heights | None:
        placed = self.origin.placed
        if self.request.geoid:
            found = heights.heights_of_file(self.request.geoid, "output.geoid")
            found = replace(found, vertical=vertical or found.vertical)
        elif vertical and is_own and placed and placed.heights:
            found = replace(placed.heights, shift=Operation())
        elif vertical and horizontal:
            frame = datums.gnss_frame(horizontal, self.search)
            found = heights.heights_of_system(vertical, frame, self.search, "output.crs")
        else:
            return None
        assumed = self.result.assumed
        if found.frame and (self.frame is None or (assumed and assumed.is_vague)):
            self._assume(datums.gnss_frame(found.frame.crs, self.search))
        self.result.steps.append(Step("heights", found.key, found.operation))
        if (found.operation.accuracy_m or 0) > self.origin.tolerance_m:
            text = (
                f"The geoid model ({found.operation.name}) is {found.operation.worth}, which the "
                "standard deviations do not include."
            )
            self.result.warnings.append(note(text, found.key))
        if (fitted := heights.for_frame(found, self.frame, self.search)) is None:
            assert self.frame is not None and found.frame is not None
            text = (
                f"The geoid {found.geoid} is for ellipsoidal heights in {found.frame.name}, and "
                f"PROJ knows no transformation to that from {self.frame.name}. The heights above "
                "it may be a metre off."
            )
            self.result.warnings.append(care(text, found.key))
        elif fitted.shift.name:
            self._use(Step("geoid's frame", found.key, fitted.shift), "to the geoid's frame")
        (fitted or found).geoid_height_m(self.site_m[None])  # refuses a site that it lacks
        return fitted or found

    def _use(self, step: Step, way: str, is_mild: bool = False) -> None:
        operation = step.operation
        if step.purpose != "frame" and operation.name in self.result.operation_names:
            return
        self.result.steps.append(step)
        self.result.is_epoch_used |= operation.depends_on_time
        if error_of(operation) > self.origin.tolerance_m:
            text = (
                f"The transformation {way} ({operation.name}) is {operation.worth}, which the "
                f"standard deviations do not include.{_better(operation)}"
            )
            self.result.warnings.append((note if is_mild else care)(text, step.key))

    def _judge_position(self) -> None:
        """A shift on the way in does no harm to results that go out by the same one."""
        placed, grid = self.origin.placed, self.result.grid
        if placed is None or placed.horizontal is None or not placed.shift.name:
            return
        key, shift = f"{self.origin.receiver}.position", placed.shift
        self.result.steps.insert(0, Step("position", key, shift))
        if error_of(shift) > self.origin.tolerance_m:
            text = (
                f"`{key}` is in {placed.horizontal.name}, which needs a datum shift: {shift.name}, "
                f"{shift.worth}. Latitudes and Earth-fixed coordinates share its error, and grid "
                f"coordinates in the same datum do not.{_better(shift)}"
            )
            cancels = grid and self._stays_in_given_datum(Frame(grid.crs))
            self.result.warnings.append((note if cancels else care)(text, key))

    def _judge_grid(self, crs: CRS, key: str) -> None:
        if not systems.is_within(systems.bounds_of(crs), self.search.place, _ZONE_MARGIN_DEG):
            text = (
                f"The site, at {self.search.where}, lies outside the area for which {crs.name} is "
                f"meant. Check `{key}` and its zone."
            )
            self.result.warnings.append(care(text, key))
        axes = projection.axes_of(crs)
        if any(each.sign < 0 for each in axes):
            text = (
                f"The axes of {crs.name} are {axes[0].name} and {axes[1].name}, and the tables "
                "have columns of those names. Easting and northing grow east and north, as on any "
                "grid, so that drawings are not mirrored."
            )
            self.result.warnings.append(note(text, key))

    def _judge_plate(self, plate: epochs.Plate) -> None:
        if not any(systems.is_within(box, self.search.place) for box in plate.interior):
            text = (
                f"The site, at {self.search.where}, is not on the stable part of the {plate.name} "
                "plate, so that plate's rotation may be centimetres a year from the site's motion. "
                "Give the velocity of a nearby station as `output.velocity`."
            )
            self.result.warnings.append(care(text, "output.velocity"))


def _inherited(placed: Placed) -> tuple[CRS | None, CRS | None]:
    """The grid and heights of a known position, where results can be written in them."""
    horizontal, vertical = placed.horizontal, placed.vertical
    is_grid = horizontal and horizontal.axis_info[0].unit_name in projection.SUFFIXES
    has_heights = vertical and vertical.axis_info[0].unit_name in projection.SUFFIXES
    return (
        horizontal if is_grid and horizontal and horizontal.is_projected else None,
        vertical if has_heights else None,
    )


def _better(operation: Operation) -> str:
    if not operation.lacking:
        return ""
    return (
        f" A better one needs {', '.join(operation.lacking)}, which `output.crs` fetches if it "
        "is public."
    )

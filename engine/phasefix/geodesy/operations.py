"""PROJ's operations between two systems at one place, each with its name and stated accuracy."""

import math
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from pyproj import CRS
from pyproj.aoi import AreaOfInterest
from pyproj.transformer import TransformerGroup

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.geodesy import GridFinder
from phasefix.geodesy.systems import Place

_CHANGE_OF_FORM = re.compile(
    r"Conversion from|axis order change|Null geographic|Change of .* unit"
    r"|Transformation from (.*) to \1$"
)


@dataclass(frozen=True)
class Operation:
    """From latitude, longitude and height to the axes of a target system, in their own order."""

    name: str = ""  # empty if the datum does not change
    accuracy_m: float | None = 0.0  # None if PROJ states none
    pipelines: tuple[str, ...] = ()  # applied in turn
    grids: tuple[str, ...] = ()  # the names of the files that it reads
    wanted: tuple[tuple[str, str], ...] = ()  # the name and address of those that PROJ lacks
    copies: tuple[Path, ...] = ()  # where those were found
    lacking: tuple[str, ...] = ()  # the grids for want of which a better operation is not used
    epoch: float = math.inf  # a decimal year; PROJ takes infinity for none

    @property
    def worth(self) -> str:
        if self.accuracy_m is None:
            return "of unknown accuracy"
        return f"good to {self.accuracy_m:g} m"

    @property
    def depends_on_time(self) -> bool:
        return any(re.search("t_epoch=|defmodel|deformation", each) for each in self.pipelines)

    def apply(self, rows: Floats) -> Floats:
        """Infinite where a grid has no value, and NaN where the row is."""
        return _through(self._transformers, rows, self.epoch, "FORWARD")

    def reverse(self, rows: Floats) -> Floats:
        return _through(self._transformers[::-1], rows, self.epoch, "INVERSE")

    def then(self, other: "Operation") -> "Operation":
        accuracy_m = None
        if self.accuracy_m is not None and other.accuracy_m is not None:
            accuracy_m = round(self.accuracy_m + other.accuracy_m, 6)  # as PROJ adds them
        return Operation(
            ", ".join(filter(None, [self.name, other.name])),
            accuracy_m,
            self.pipelines + other.pipelines,
            self.grids + other.grids,
            self.wanted + other.wanted,
            self.copies + other.copies,
            epoch=self.epoch,
        )

    @cached_property
    def _transformers(self) -> list[pyproj.Transformer]:
        return [pyproj.Transformer.from_pipeline(each) for each in self.pipelines]


@dataclass(frozen=True)
class Search:
    """Where and when an operation is wanted, and where its grids come from."""

    latitude_deg: float
    longitude_deg: float
    epoch: float
    grids: GridFinder

    @property
    def place(self) -> Place:
        return self.latitude_deg, self.longitude_deg

    @property
    def row(self) -> Floats:
        return np.array([[*self.place, 0.0]])

    @property
    def where(self) -> str:
        return f"latitude {self.latitude_deg:.2f}, longitude {self.longitude_deg:.2f}"


class MissingGrids(Exception):
    """Each operation needs a grid that is not at hand. The arguments name those of the best."""


def candidates(source: CRS, target: CRS, place: Place | None) -> list[Operation]:
    """PROJ's best for the place comes first, whether its grids are installed or not."""
    rounded = place and (round(place[0], 3), round(place[1], 3))
    unbound = target.source_crs if target.is_bound else target
    mapping = unbound.coordinate_operation if unbound and unbound.is_projected else None
    return list(
        _candidates(source.to_wkt(), target.to_wkt(), mapping.name if mapping else "", rounded)
    )


@lru_cache(maxsize=64)
def _candidates(
    source: str, target: str, mapping: str, place: Place | None
) -> tuple[Operation, ...]:
    """`mapping` is the name of the target's map projection, which is no part of a datum shift."""
    here: Any = place and AreaOfInterest(*place[::-1], *place[::-1])
    try:
        with warnings.catch_warnings(action="ignore"):
            group = TransformerGroup(source, target, allow_ballpark=False, area_of_interest=here)
    except (IndexError, pyproj.exceptions.ProjError):
        return ()  # pyproj raises IndexError if PROJ has not implemented the best one's method
    ready = [
        _operation(
            each,
            _shifts(each.description, mapping),
            [it for op in each.operations or () for it in op.grids],
        )
        for each in group.transformers
    ]
    waiting = [
        _operation(each, _shifts(each.name, mapping), each.grids)
        for each in group.unavailable_operations
    ]
    found = [each for each in ready + waiting if all(each.pipelines)]
    best = (ready if group.best_available else waiting)[:1]
    return tuple(sorted(found, key=lambda each: (each not in best, error_of(each))))


def error_of(operation: Operation) -> float:
    return math.inf if operation.accuracy_m is None else operation.accuracy_m


def first_usable(found: Iterable[Operation], search: Search) -> Operation | None:
    """The first that has its grids and a value at the place. An area of use is only a box."""
    lacking: tuple[str, ...] = ()
    for candidate in found:
        paths = {name: search.grids(name, address) for name, address in candidate.wanted}
        if missing := tuple(name for name, path in paths.items() if path is None):
            lacking = lacking or missing
            continue
        pipelines = tuple(_with_paths(each, paths) for each in candidate.pipelines)
        copies = tuple(filter(None, paths.values()))
        operation = replace(
            candidate, pipelines=pipelines, copies=copies, lacking=lacking, epoch=search.epoch
        )
        try:
            if np.isfinite(operation.apply(search.row)).all():
                return operation
        except pyproj.exceptions.ProjError:
            if paths:
                raise InputError(
                    f"PROJ cannot read {', '.join(map(str, paths.values()))}. Delete what is "
                    "damaged, so that it is fetched again."
                ) from None
    if lacking:
        raise MissingGrids(*lacking)
    return None


def quoted(path: Path) -> str:
    """A grid's path as a pipeline takes it."""
    if "," in (text := str(path.resolve())):
        raise InputError(f"PROJ cannot open {text}. Remove the comma from its path.")
    return '"' + text.replace('"', '""') + '"'


def _shifts(description: str, mapping: str) -> str:
    """The steps that change the datum, without those that change only the coordinates' form."""
    steps = [step for step in description.split(" + ") if step != mapping]
    return ", ".join(step for step in steps if not _CHANGE_OF_FORM.search(step))


def _operation(found: Any, name: str, grids: Iterable[Any]) -> Operation:
    pipeline = found.to_proj4() or ""
    names = re.findall(r"\+(?:\w*grids|model|file)=(\S+)", pipeline)
    return Operation(
        name,
        found.accuracy if found.accuracy >= 0 else None if name else 0.0,
        (pipeline,),
        tuple(dict.fromkeys(names)),
        tuple((each.short_name, each.url) for each in grids if not each.available),
    )


def _with_paths(pipeline: str, paths: dict[str, Any]) -> str:
    """Naming each file by its path leaves alone the search path of the process's other users."""
    for name, path in paths.items():
        pipeline = pipeline.replace(f"={name}", f"={quoted(path)}")
    return pipeline


def _through(transformers: list[Any], rows: Floats, epoch: float, direction: str) -> Floats:
    is_given = ~np.isnan(rows).any(axis=1)
    given = rows[is_given]
    columns: Any = [*given.T, np.full(len(given), epoch)]
    if len(given) < 2:  # pyproj takes an array of one element for a scalar
        columns = [each.tolist() for each in columns]
    for transformer in transformers if len(given) else ():
        columns = transformer.transform(*columns, direction=direction)
    result = np.full(rows.shape, np.nan)
    result[is_given] = np.nan_to_num(np.column_stack(columns[:3]), nan=np.inf, posinf=np.inf)
    return result

"""The files of a memory card or a folder, sorted by their content."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

from phasefix import formats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.core.observations import Observations
from phasefix.core.products import CameraMarks, Products
from phasefix.document.files import find_files
from phasefix.formats.images import is_photo, read_photo
from phasefix.inputs.dates import date_among
from phasefix.inputs.folders import walk
from phasefix.inputs.reading import each_product

_MOST_FILES = 100_000  # more is a whole disk, named by mistake
UNKNOWN = "it holds no GNSS data that phasefix reads"
_MEASURED = ("observation", "log")


@dataclass(eq=False)
class Piece:
    """One file of observations."""

    path: Path
    observations: Observations
    is_log: bool


@dataclass
class Card:
    pieces: list[Piece] = field(default_factory=list)
    products: dict[Path, Products] = field(default_factory=dict)
    marks: dict[Path, CameraMarks] = field(default_factory=dict)
    photo_folders: list[Path] = field(default_factory=list)
    passed_over: dict[Path, str] = field(default_factory=dict)  # with the reason
    warnings: list[Notice] = field(default_factory=list)
    lent_date_ns: int | None = None  # the date that logs without one took from the other files

    def all_products(self) -> Products:
        """Those of the product files, and the ephemerides in the raw logs."""
        together = Products()
        for products in self.products.values():
            for kind, files in vars(products).items():
                getattr(together, kind).extend(files)
        together.navigation += [own for it in self.pieces for own in it.observations.navigation]
        return together

    def pass_over(self, path: Path, why: str) -> None:
        self.pieces = [each for each in self.pieces if each.path != path]
        self.products.pop(path, None)
        self.marks.pop(path, None)
        self.passed_over[path] = why


def read_card(paths: list[Path], near_ns: int | None) -> Card:
    card, undated = Card(), {}
    for path in files_under(paths):
        if is_photo(path) and (path.parent in card.photo_folders or read_photo(path)):
            card.photo_folders = list(dict.fromkeys([*card.photo_folders, path.parent]))
        elif kind := formats.kind_of(path):
            try:
                _read(card, path, kind, near_ns)
            except formats.UndatedLog:
                undated[path] = kind
        else:
            card.passed_over[path] = UNKNOWN
    if undated:
        others = [*card.marks.values(), *(each.observations for each in card.pieces)]
        card.lent_date_ns = date_among([*others, *each_product(card.all_products())])
        for path, kind in undated.items():
            try:
                _read(card, path, kind, card.lent_date_ns)
            except formats.UndatedLog as error:
                raise InputError(f"{error} Here that is --set time.date=YYYY-MM-DD.") from None
    return card


def files_under(paths: list[Path]) -> list[Path]:
    """Each file once. A pattern that the shell did not expand, as on Windows, is expanded here."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists() and not set("*?") & set(str(path)):
            raise InputError(f"{path}: there is no such file or folder. Check its name.")
        files = walk(path) if path.is_dir() else map(Path, find_files(str(path), Path(), "PATH"))
        for file in files:
            found.setdefault(file.resolve(), file)
            if len(found) > _MOST_FILES:
                raise InputError(
                    f"{path} holds over {_MOST_FILES:,} files. Name the folder of one day's work."
                )
    return list(found.values())


def _read(card: Card, path: Path, kind: str, near_ns: int | None) -> None:
    try:
        if kind in _MEASURED:
            card.pieces.append(Piece(path, formats.read_observations(path, near_ns), kind == "log"))
            _read_packed_products(card, path, near_ns)
        elif kind != "mrk":
            card.products[path] = formats.read_products(path, near_ns)
        elif isinstance(marks := formats.read(path), CameraMarks):
            card.marks[path] = marks
    except formats.UndatedLog:
        raise
    except InputError as error:
        card.passed_over[path] = "it cannot be read"
        card.warnings.append(care(f"{error} The job is made without this file."))


def _read_packed_products(card: Card, path: Path, near_ns: int | None) -> None:
    """A network's download is often one zip archive, with navigation beside the observations."""
    with path.open("rb") as stream:
        is_zip = stream.read(2) == b"PK"
    if is_zip and not card.pieces[-1].is_log:
        with contextlib.suppress(InputError):
            card.products[path] = formats.read_products(path, near_ns)

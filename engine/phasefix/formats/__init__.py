"""One module a format: bytes to arrays and back."""

from phasefix.formats.data_sets import from_data_set
from phasefix.formats.description import describe
from phasefix.formats.logs.dating import UndatedLog
from phasefix.formats.reading import (
    kind_of,
    place_among_products,
    read,
    read_observations,
    read_products,
)

__all__ = [
    "UndatedLog",
    "describe",
    "from_data_set",
    "kind_of",
    "place_among_products",
    "read",
    "read_observations",
    "read_products",
]

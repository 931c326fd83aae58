"""The keys of a batch file."""

import itertools
import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from phasefix.document.load import Document
from phasefix.document.values import FileName, Files, Section, as_list

BATCH_VERSION = 1
MAX_JOBS = 10_000


def _jobs(value: Any) -> list[Any]:
    if not all(isinstance(each, str | dict) for each in as_list(value)):
        raise ValueError("each entry is a job file, a glob, or the keys of a job")
    return as_list(value)


def _variants(value: Any) -> list[Document]:
    """Every combination of a grid's values, or those of several grids in turn."""
    variants: list[Document] = []
    for grid in as_list(value):
        if not isinstance(grid, dict):
            raise ValueError(
                "give keys with lists of values, such as direction: [forward, combined]"
            )
        choices = {key.lower(): as_list(values) for key, values in grid.items()}
        for key, values in choices.items():
            if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", key):
                raise ValueError(f"`{key}` is not a dotted key, such as ambiguity.method")
            if not values:
                raise ValueError(f"`{key}` has no values. Add some, or remove it")
        if len(variants) + math.prod(map(len, choices.values())) > MAX_JOBS:
            raise ValueError(f"it has more than {MAX_JOBS:,} combinations. Split the batch")
        variants += [
            dict(zip(choices, values, strict=True))
            for values in itertools.product(*choices.values())
        ]
    return variants or [{}]


class BatchOptions(Section):
    """Paths are relative to the file that they are written in."""

    version: int = Field(BATCH_VERSION, ge=1, description="The version of the batch format.")
    jobs: Annotated[list[Any], BeforeValidator(_jobs)] = Field(
        [], description="Job files, globs of them, and jobs written in place."
    )
    rovers: Files = Field([], description="Observation files or globs: each file is a job.")
    defaults: dict[str, Any] = Field({}, description="Job keys that every job starts from.")
    matrix: Annotated[list[dict[str, Any]], BeforeValidator(_variants)] = Field(
        [{}], description="Dotted keys with lists of values. Each job runs in every combination."
    )
    directory: FileName = Field("out", description="The results' folder. `--out` replaces it.")

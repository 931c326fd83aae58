"""From a batch file to the list of its jobs. One that cannot be loaded is listed with the cause."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from phasefix.batch.documents import laid_over, moved, named_files
from phasefix.batch.names import distinct_names, name_parts, variant_name
from phasefix.batch.schema import BATCH_VERSION, MAX_JOBS, BatchOptions
from phasefix.core.errors import InputError
from phasefix.document.files import find_files, find_path
from phasefix.document.load import Document, Job, load_job
from phasefix.document.messages import explain
from phasefix.document.yaml_text import read_document

TABLE, PAGE = "batch.csv", "batch.html"


@dataclass(frozen=True)
class Entry:
    """One job in one variant of the matrix."""

    name: str
    variant: str  # empty without a matrix
    overrides: Document
    job: Job | None
    problem: str = ""  # why there is no job

    @property
    def folder(self) -> str:
        return f"{self.name}/{self.variant}".rstrip("/")


@dataclass(frozen=True)
class Batch:
    name: str
    entries: list[Entry]
    directory: Path


@dataclass
class _Source:
    parts: list[str]  # of its name
    document: Document
    file: Path
    problem: str = ""


def load_batch(path: Path) -> Batch:
    options = _read_options(path)
    sources = list(_sources(options, path))
    if not sources:
        raise InputError(f"{path} names no job. Add `jobs:` with job files, or `rovers:`.")
    if (count := len(sources) * len(options.matrix)) > MAX_JOBS:
        raise InputError(f"{path} makes {count:,} jobs, and the limit is {MAX_JOBS:,}. Split it.")
    names = distinct_names([source.parts for source in sources], (TABLE, PAGE))
    variants = distinct_names([[variant_name(each)] for each in options.matrix])
    entries = [
        Entry(
            name,
            variant if any(options.matrix) else "",
            overrides,
            *_load(source, options.defaults, overrides, path.parent),
        )
        for name, source in zip(names, sources, strict=True)
        for variant, overrides in zip(variants, options.matrix, strict=True)
    ]
    return Batch(path.name, entries, find_path(options.directory, path.parent))


def _read_options(path: Path) -> BatchOptions:
    document = read_document(path, "a batch")
    keys = set(map(str.lower, document))
    if keys & {"rover", "stations"} and not keys & {"jobs", "rovers", "defaults"}:
        raise InputError(
            f"{path} is a job, not a batch. Give it to `phasefix run`, or list it under `jobs:` "
            "in another file."
        )
    version = document.get("version")
    if isinstance(version, int) and version > BATCH_VERSION:
        raise InputError(
            f"{path}: `version` is {version}, and this release reads batches up to version "
            f"{BATCH_VERSION}. Upgrade phasefix."
        )
    try:
        return BatchOptions.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, BatchOptions)}") from None


def _sources(options: BatchOptions, path: Path) -> Iterator[_Source]:
    listed = [("jobs", each) for each in options.jobs] + [("rovers", it) for it in options.rovers]
    # Globs also match the batch file itself, and the base that lies among its rovers.
    shared = {key: it for key, it in options.defaults.items() if key.lower() != "rover"}
    seen = {path.resolve(), *named_files(shared, path.parent)}
    for number, (key, entry) in enumerate(listed, 1):
        if isinstance(entry, dict):
            document = {name.lower(): value for name, value in entry.items()}
            yield _Source([str(document.pop("name", None) or f"job-{number}")], document, path)
            continue
        try:
            names = find_files(entry, path.parent, key)
        except InputError as error:
            yield _Source(name_parts(path.parent / entry)[:1], {}, path, f"{path}: {error}")
            continue
        for name in names:
            file = path.parent / name
            if file.resolve() not in seen:
                seen.add(file.resolve())
                rover = {"rover": {"observations": name}}
                yield _job_file(file) if key == "jobs" else _Source(name_parts(file), rover, path)


def _job_file(file: Path) -> _Source:
    try:
        return _Source(name_parts(file), read_document(file), file)
    except InputError as error:
        return _Source(name_parts(file), {}, file, str(error))


def _load(
    source: _Source, defaults: Document, overrides: Document, batch_folder: Path
) -> tuple[Job | None, str]:
    if source.problem:
        return None, source.problem
    folder = source.file.parent
    document = laid_over(moved(defaults, batch_folder, folder), source.document)
    try:
        return load_job(document, moved(overrides, batch_folder, folder), folder), ""
    except InputError as error:
        return None, f"{source.file}: {error}"

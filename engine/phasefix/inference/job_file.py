"""An inferred job as YAML with comments, and its way into the output folder."""

import contextlib
import json
import os
import re
import textwrap
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from phasefix.batch.documents import map_paths
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice
from phasefix.core.publishing import publish
from phasefix.document.load import Document
from phasefix.document.yaml_text import parse
from phasefix.job import Job, load_job
from phasefix.job.pipeline import check_writable

JOB_FILE = "job.yaml"
_HEAD = "# Inferred by phasefix from the files. Once edited, this job is never replaced ({:08x}).\n"
_WIDTH = 100
_LISTED = 30


@dataclass
class Draft:
    document: Document  # with paths from the working folder
    directory: Path
    comments: dict[str, str] = field(default_factory=dict)  # by dotted key
    passed_over: dict[Path, str] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def text(self) -> str:
        output = (self.document.get("output") or {}) | {"directory": "."}
        body = replace(self, document=self.document | {"output": output}).body()
        return _HEAD.format(zlib.crc32(body.encode())) + body

    def body(self) -> str:
        lines = self._lines(map_paths(self._from_directory, self.document), "")
        return "".join(f"{line}\n" for line in (*lines, *self._passed_over()))

    @contextlib.contextmanager
    def saved(self) -> Iterator[Job]:
        """The job as its file will give it. The file appears only if the block succeeds."""
        check_writable(self.directory)
        earlier = _replaceable(self.directory / JOB_FILE)
        text = self.text()
        absent = [each for each in (self.directory, *self.directory.parents) if not each.exists()]
        self.directory.mkdir(parents=True, exist_ok=True)  # its paths lead through the folder
        try:
            job = load_job(parse(text, JOB_FILE), folder=self.directory)
            yield replace(job, warnings=(*self.warnings, *job.warnings))
            publish(self.directory, {JOB_FILE: text.encode()}, "init", replacing=earlier)
        except BaseException as error:
            for folder in absent:
                with contextlib.suppress(OSError):
                    folder.rmdir()
            if isinstance(error, InputError):
                raise InputError(self._as_typed(str(error))) from None
            raise

    def _from_directory(self, name: str) -> str:
        return relative_name(name, self.directory)

    def _as_typed(self, message: str) -> str:
        """The message with its paths as the user typed them, since the output folder is gone."""
        way = Path(os.path.relpath(Path.cwd(), self.directory.resolve()))
        return message.replace(f"{self.directory / way}{os.sep}", "")

    def _lines(self, section: Document, prefix: str) -> Iterator[str]:
        indent = "  " * prefix.count(".")
        for key, value in section.items():
            yield from _comment(self.comments.get(prefix + key, ""), indent)
            line = f"{indent}{key}: {flow(value)}"
            if isinstance(value, dict) and value and not prefix:
                yield f"{key}:"
                yield from self._lines(value, f"{key}.")
            elif isinstance(value, list) and len(line) > _WIDTH:
                yield f"{indent}{key}:"
                yield from (f"{indent}  - {flow(item)}" for item in value)
            elif value is not None:
                yield line

    def _passed_over(self) -> Iterator[str]:
        if self.passed_over:
            yield from ("", "# Passed over:")
        # Files with data come first: their absence is what may surprise.
        listed = sorted(self.passed_over.items(), key=lambda each: each[1].startswith("no GNSS"))
        for path, why in listed[:_LISTED]:
            yield from _comment(f"  {self._from_directory(str(path))}: {why}", "")
        if len(listed) > _LISTED:
            yield f"#   and {len(listed) - _LISTED} more"


def relative_name(name: str, directory: Path) -> str:
    """Relative, so that a project's folder can be moved; unless the two share only the root."""
    path, directory = Path(name).expanduser(), directory.resolve()
    path = path.parent.resolve() / path.name
    if path.parts[:2] != directory.parts[:2]:
        return path.as_posix()
    relative = Path(os.path.relpath(path, directory)).as_posix()
    return f"./{relative}" if relative.lower() == "auto" else relative


def _comment(text: str, indent: str) -> list[str]:
    printable = "".join(each if each.isprintable() else "?" for each in text)
    lines = textwrap.wrap(printable, _WIDTH - len(indent) - 2, break_long_words=False)
    return [f"{indent}# {line}" for line in lines]


def flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if (
        isinstance(value, str)
        and re.fullmatch(r"[\w./][\w./-]*", value)
        and parse(value, "") == value
    ):
        return value
    # JSON is YAML. Escaped are the characters that the job's reader takes for typography.
    text = json.dumps(value, ensure_ascii=False)
    return "".join(
        each if each.isprintable() and each not in "−“”" else f"\\U{ord(each):08x}" for each in text
    )


def is_inferred(content: bytes) -> bool:
    """Whether a job is as phasefix wrote it. Its first line holds the checksum of the rest."""
    head, _, body = content.replace(b"\r\n", b"\n").partition(b"\n")
    return head + b"\n" == _HEAD.format(zlib.crc32(body)).encode()


def _replaceable(path: Path) -> dict[str, bytes]:
    if not os.path.lexists(path):
        return {}
    if path.is_file() and is_inferred(content := path.read_bytes()):
        return {path.name: content}
    raise InputError(
        f"{path} was written or edited by hand, and would be replaced. Run it with `phasefix "
        f"run {path}`, or choose another folder with --out."
    )

"""YAML as people write it, turned into plain values within stated limits.

Numbers follow YAML 1.2 (`1e-3` is one), and everything that YAML 1.1 would guess at stays text:
`no`, `010`, `12:30`, dates.
"""

import contextlib
import re
from pathlib import Path
from typing import Any

import yaml

from phasefix.core.errors import InputError
from phasefix.document.text import read_text

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000  # after aliases are expanded

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = r"[-+]?(0|[1-9][0-9]{0,17})"
_FLOAT = r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)"
# What word processors and web pages put in place of spaces and quotes.
_TYPOGRAPHY = str.maketrans({"\xa0": " ", "\u200b": "", "\u2212": "-", "“": '"', "”": '"'})
# Where a name is due and nothing else follows, a word that begins with # is that name.
_NAME_WITH_HASH = (
    r"(?m)^([ \t]*(?:- +)?name: +|[ \t]*(?:- +)?(?:- |observations: ) *(?=\S+\.\w+[ \t]*$))"
    r"(#[^\s#'][^\s']*)[ \t]*$"
)


def read_document(path: Path, what: str = "a job") -> dict[str, Any]:
    """The keys and values of a YAML file."""
    _refuse_data(path, what)
    text = read_text(path, what, MAX_BYTES)
    document = parse(text, str(path))
    if not isinstance(document, dict):
        cause = "is empty" if document is None else "holds no `key: value` lines"
        remedy = "Write it in YAML, with a space after each colon."
        if "pos1-" in text:
            remedy = "`phasefix convert-config` turns an RTKLIB configuration into a job."
        raise InputError(f"{path} {cause}, so it is not {what}. {remedy}")
    return document


def _refuse_data(path: Path, what: str) -> None:
    """Other engines take the observations on the command line. Their size is beside the point."""
    head = b""
    with contextlib.suppress(OSError):
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as stream:
                head = stream.read(100)
    is_rinex = re.match(rb".{60,63}(RINEX VERSION|CRINEX VERS)", head)
    if is_rinex or head.startswith((b"\x1f\x8b", b"\x1f\x9d")):
        raise InputError(
            f"{path} is a {'RINEX' if is_rinex else 'compressed'} file, not {what}. Write a YAML "
            "file that names it, such as `rover: {observations: rover.obs}`, and give that."
        )


def parse(text: str, source: str) -> Any:
    """The value of some YAML. `source` names it in messages."""
    text = re.sub(r"(?m)^```\w*$", "", text.translate(_TYPOGRAPHY))  # pasted with its fences
    text = re.sub(_NAME_WITH_HASH, r"\1'\2'", text)
    try:
        loader = _Loader(text.expandtabs(4))
        root = loader.get_single_node()
        return None if root is None else loader.value_of(root, depth=0)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text, source)) from None
    except yaml.reader.ReaderError as error:
        line = text.expandtabs(4).count("\n", 0, error.position) + 1
        raise InputError(f"{source}, line {line} holds a control character. Delete it.") from None


class _Refusal(yaml.MarkedYAMLError):
    """Valid YAML that we do not take. The problem includes the remedy."""

    def __init__(self, problem: str, mark: Any) -> None:
        super().__init__(problem=problem, problem_mark=mark)


class _Loader(yaml.BaseLoader):
    _depth = 0
    _values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth += 1
        self._check_limits(self._depth, self.peek_event().start_mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        if not self._depth:
            self._values = 0  # counted afresh while aliases are expanded
        return node

    def value_of(self, node: yaml.Node, depth: int) -> Any:
        self._check_limits(depth, node.start_mark)
        if isinstance(node, yaml.SequenceNode):
            return [self.value_of(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        is_quoted = isinstance(node, yaml.ScalarNode) and node.style
        return node.value if is_quoted else _scalar(node.value)

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        if node.flow_style:
            _refuse_spilt_commas(node)
        for key_node, value_node in node.value:
            key, mark = key_node.value, key_node.start_mark
            if not isinstance(key, str):
                raise _Refusal("a key must be a word. Remove the extra brackets", mark)
            if key.lower() in lines:
                first = lines[key.lower()]
                raise _Refusal(f"`{key}` is already on line {first}. Join the two into one", mark)
            lines[key.lower()] = mark.line + 1
            value = self.value_of(value_node, depth)
            parts = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(part, dict) for part in parts):
                for part in reversed(parts):
                    merged |= part
            else:
                own[key] = value
        return merged | own

    def _check_limits(self, depth: int, mark: Any) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise _Refusal(f"the nesting passes the limit of {MAX_DEPTH} levels. Flatten it", mark)
        if self._values > MAX_VALUES:
            raise _Refusal(
                f"there are more than {MAX_VALUES:,} values, counting each use of an alias. "
                "Use globs for long lists of files",
                mark,
            )


def _refuse_spilt_commas(node: yaml.MappingNode) -> None:
    """Inside braces a comma ends the value, so what follows it comes as a key with no colon."""
    before = ""
    for key, value in node.value:
        has_colon = ":" in key.end_mark.buffer[key.end_mark.pointer : value.start_mark.pointer]
        if not has_colon and isinstance(key.value, str):
            remedy = "Give it one, or put a text that holds a comma in quotes"
            if re.search(r"\d$", before) and re.match(r"\d", key.value):
                remedy = f"A decimal comma ends the number there. Write {before}.{key.value}"
            raise _Refusal(f"`{key.value}` has no value inside {{ }}. {remedy}", key.start_mark)
        before = f"{key.value}: {value.value}" if isinstance(value, yaml.ScalarNode) else ""


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(_INTEGER, text):
        return int(text)
    return float(text) if re.fullmatch(_FLOAT, text) else text


def _explain(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    # An unclosed bracket or quote is noticed later than it is made.
    is_unclosed = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
    mark = error.context_mark if is_unclosed and error.context_mark else error.problem_mark
    lines = text.splitlines() or [""]
    number = min(mark.line, len(lines) - 1) if mark else 0
    place = f"{source}, line {number + 1}" if len(lines) > 1 else source
    if isinstance(error, _Refusal):
        return f"{place}: {error.problem}."
    problem = f"{error.context or ''} {error.problem}"
    if "escape" in problem:
        remedy = "Put a path with backslashes in 'single quotes', or use forward slashes."
    elif "alias" in problem:
        remedy = "Put a pattern that begins with * in quotes."
    elif re.search(r"(?m)^ *\t", text) and re.search(r"(?m)^ ", text):
        remedy = "The file mixes tabs and spaces: indent with spaces only."
    elif "single document" in problem:
        remedy = "Keep one document in the file: remove the `---` line."
    else:
        remedy = (
            "Check the indentation, the space after each colon and that brackets and quotes are "
            "closed, and put names with [ ] { } , : or ? in quotes."
        )
    shown = lines[number].strip()[:80]
    return f"{place}: `{shown}` is not valid YAML ({error.problem}). {remedy}"

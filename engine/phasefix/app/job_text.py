"""A job's text brought into step with changed values, with all its comments kept.

Only the sections that changed pass through ruamel.yaml. The others stay as they were typed, and a
new key cannot land below the comment that heads the next section.
"""

import contextlib
import io
import re
from collections import Counter
from itertools import pairwise
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from phasefix.core.errors import InputError
from phasefix.document.load import Document, copied
from phasefix.document.yaml_text import parse
from phasefix.inference.job_file import flow

_LONGEST_LIST = 80  # characters on one line
_COMMENT = re.compile(r"(?m)(?:^|[ ])(#.*)")
_TRAILING_COMMENTS = re.compile(r"(?m)(?:^(?:#.*| *)\n)*\Z")


def document_of(text: str) -> Document:
    """The values, as the engine reads them."""
    document = parse(text, "The job") or {}
    if not isinstance(document, dict):
        raise InputError("The job holds no `key: value` lines. Put a space after each colon.")
    return copied(document)


def rewritten(text: str, document: Document) -> str:
    old = document_of(text)
    if old == document:
        return text
    text = text.expandtabs(4).rstrip("\n") + "\n"
    with contextlib.suppress(YAMLError, InputError, LookupError, TypeError, ValueError):
        edited = _section_by_section(text, old, document)
        if document_of(edited) == document:
            return edited
    # A value behind an alias, for one, has no single place. The comments then go to the top.
    return _lost_comments(text, "") + "".join(_section(*each) for each in document.items())


def _section_by_section(text: str, old: Document, new: Document) -> str:
    lines, root = text.splitlines(keepends=True), _yaml().load(text) or CommentedMap()
    starts = [root.lc.key(key)[0] for key in root]
    pieces = lines[: starts[0]] if starts else lines * bool(text.strip())
    for key, (start, end) in zip(old, pairwise([*starts, len(lines)]), strict=True):
        section = "".join(lines[start:end])
        body = _TRAILING_COMMENTS.sub("", section)
        edited = body if key in new else ""
        if key in new and new[key] != old[key]:
            edited = _dumped(_updated(_yaml().load(body), {key: old[key]}, {key: new[key]}, 0))
        pieces += [_lost_comments(body, edited), edited, section[len(body) :]]
    return "".join([*pieces, *(_section(key, new[key]) for key in new if key not in old)])


def _updated(node: Any, old: Any, new: Any, depth: int) -> Any:
    """The node that was loaded for `old`, changed in place as far as that is possible."""
    if old == new:
        return node
    if isinstance(old, dict) and isinstance(new, dict):
        spelt = {str(key).lower(): key for key in node}
        for key in old.keys() - new.keys():
            del node[spelt[key]]
        for key, value in new.items():
            own = spelt.get(key, key)
            node[own] = (
                _updated(node[own], old[key], value, depth + 1)
                if key in old
                else _node(value, depth + 1)
            )
        return node
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, values in enumerate(zip(old, new, strict=True)):
            node[index] = _updated(node[index], *values, depth + 1)
        return node
    return _node(new, depth)


def _node(value: Any, depth: int) -> Any:
    """A section and a long list get a line for each entry. All else stands on one line."""
    if isinstance(value, dict) and depth <= 1:
        return CommentedMap({key: _node(item, depth + 1) for key, item in value.items()})
    if isinstance(value, list) and len(flow(value)) > _LONGEST_LIST:
        return CommentedSeq([_node(item, depth + 1) for item in value])
    return _yaml().load(f"- {flow(value)}")[0]


def _section(key: str, value: Any) -> str:
    return _dumped(_node({key: value}, 0))


def _lost_comments(before: str, after: str) -> str:
    lost = Counter(_COMMENT.findall(before)) - Counter(_COMMENT.findall(after))
    return "".join(f"{comment}\n" for comment in lost.elements())


def _yaml() -> YAML:
    made = YAML(pure=True)
    made.preserve_quotes, made.width = True, 4096
    made.indent(mapping=2, sequence=4, offset=2)
    return made


def _dumped(node: Any) -> str:
    stream = io.StringIO()
    _yaml().dump(node, stream)
    return stream.getvalue()

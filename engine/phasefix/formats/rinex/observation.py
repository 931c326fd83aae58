"""RINEX 2, 3 and 4 observation files, read in blocks: little but the result is ever in memory."""

import contextlib
import re

import numpy as np

from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import Observations, Stretch
from phasefix.core.signals import SYSTEM_NAMES
from phasefix.core.time import to_text
from phasefix.formats.parsing.blocks import Blocks
from phasefix.formats.parsing.limits import MAX_HEADER_LINES
from phasefix.formats.parsing.text import Text, header_length, version_of
from phasefix.formats.parsing.unpack import Stream
from phasefix.formats.rinex import observation_index as index
from phasefix.formats.rinex.joining import join
from phasefix.formats.rinex.observation_body import Body
from phasefix.formats.rinex.observation_header import Header
from phasefix.formats.rinex.observation_rows import Lacking

_FIRST_LABEL, _LAST_LABEL = b"RINEX VERSION / TYPE", b"END OF HEADER"
_PADDING = re.compile(rb" *END OF HEADER[\s\0]*(?=>)")
_BEYOND_PADDING = re.compile(rb"[^\s\0]")


def read_observation(stream: Stream) -> Observations:
    """One file, or several that were appended to each other with their headers."""
    with contextlib.closing(Blocks(stream)) as blocks:
        parts, lacking = _read_parts(blocks, {})
        if any(lacking.values()):  # RINEX 2, whose phase was put with the wrong code
            del parts
            blocks.rewind()
            parts, _ = _read_parts(blocks, lacking)
    report = blocks.report()
    if not parts:
        raise report.unusable("the file has a header but no observations")
    for part in parts:
        first_ns, last_ns = part.time_ns[[0, -1]].tolist()
        part.stretches = [Stretch(stream.name, first_ns, last_ns, part.site.approximate_ecef_m)]
    observations = join(parts, use_up=True)
    observations.warnings += report.warnings
    observations.warnings += invalid_marks_warning(observations) + _applied_notes(observations)
    return observations


def _read_parts(
    blocks: Blocks, known: dict[int, Lacking]
) -> tuple[list[Observations], dict[int, Lacking]]:
    """The observations under each header, and by section the codes that they lack."""
    parts, lacking, has_more = [], {}, True
    while has_more:
        header = _take_header(blocks)
        blocks.section += 1
        body = Body(header, known.get(blocks.section, {})) if header else None
        has_more = _take_body(blocks, body)
        if body:
            parts.append(body.finish(blocks.empty()))
            lacking[blocks.section] = body.lacking
        blocks.section += 1
    return [part for part in parts if len(part.time_ns)], lacking


def _take_header(blocks: Blocks) -> Header | None:
    """None if it is the header of an appended file, and cannot be used."""
    block = blocks.next()
    while not (blocks.is_last or _has_passed_header(block)):
        block = blocks.next(longer=True)
    body = header_length(block)
    try:
        header = _read_header(block, body)
    except InputError:
        if not blocks.section:
            blocks.drain()
            raise
        block.skip([0], "an appended file's header")
        blocks.advance(block, body)
        return None
    blocks.advance(block, _without_padding(block, body))
    return header


def _has_passed_header(text: Text) -> bool:
    if (last := text.find(_LAST_LABEL)) is None:
        return False
    return bool(_BEYOND_PADDING.search(text.content, int(text.end[last]), len(text.buffer)))


def _take_body(blocks: Blocks, body: Body | None) -> bool:
    """Read up to the next header, and return whether there is one. Without a `body`, only skip."""
    longer = False
    while True:
        block = blocks.next(longer)
        again = block.find(_FIRST_LABEL)
        has_header = again is not None and block.find(_LAST_LABEL, again) is not None
        is_end = has_header or blocks.is_last
        stop = again if again is not None and (has_header or not is_end) else len(block)
        if body:
            epochs, stop = index.find_epochs(block, stop, body.version, is_end)
            body.add(block, epochs)
        blocks.advance(block, stop)
        if is_end:
            return has_header
        longer = not stop


def invalid_marks_warning(observations: Observations) -> list[Notice]:
    if not len(invalid_ns := observations.invalid_event_time_ns):
        return []
    return [
        care(
            f"{observations.source}: the receiver calls {len(invalid_ns)} of its "
            f"{len(observations.event_time_ns)} time marks not valid, the first at "
            f"{to_text(invalid_ns[0])}, so the positions of those events are unknown"
        )
    ]


def _applied_notes(observations: Observations) -> list[Notice]:
    kinds = {
        "antenna's phase centre variations (SYS / PCVS APPLIED)": observations.applied_pcvs,
        "satellites' code biases (SYS / DCBS APPLIED)": observations.applied_dcbs,
    }
    return [
        note(
            f"{observations.source}: the values of {', '.join(SYSTEM_NAMES[k] for k in applied)} "
            f"are already corrected for the {kind}, so these are not applied again"
        )
        for kind, applied in kinds.items()
        if applied
    ]


def _without_padding(text: Text, body: int) -> int:
    """DJI reserves room for the header with blanks, which can run into the first epoch line."""
    if found := _PADDING.match(text.content, int(text.begin[body - 1])):
        body = int(np.searchsorted(text.begin, found.end(), "right")) - 1
        text.begin[body] = found.end()
    return body


def _read_header(text: Text, body: int) -> Header:
    if body > MAX_HEADER_LINES:
        raise text.unusable(f"the header exceeds the limit of {MAX_HEADER_LINES:,} lines")
    header = Header(version_of(text)).updated(text, range(body))
    if not header.types.get("G") if header.version < 3 else not header.types:
        raise text.unusable("the header lists no observation types")
    return header

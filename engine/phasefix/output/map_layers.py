"""The named things that a run puts on a map: stop-and-go points, photos, stations and baselines."""

from typing import TYPE_CHECKING, Any, NamedTuple, cast

from phasefix.output.record import Record, Run

if TYPE_CHECKING:
    from phasefix.output.survey.record import Survey

Row = dict[str, Any]

_QUALITY = ("name", "status", "sd_e_m", "sd_n_m", "sd_u_m")
_VISIT = ("pole_height_m", "moved_m", "start", "end", "time_scale")
_PROPERTIES = {
    "points": (*_QUALITY, *_VISIT, "code", "description"),
    "photos": (*_QUALITY, "event"),
}
_BASELINE_PROPERTIES = ["from", "to", "first", "status", "use"]


class Mark(NamedTuple):
    name: str
    status: str
    # One for a point and two for a line. Each has lat_deg, lon_deg, height_m, and with a geoid
    # orthometric_height_m.
    places: list[Row]
    properties: Row


def layers(run: Run) -> dict[str, list[Mark]]:
    """By the name of their folder in KML."""
    if not isinstance(run, Record):
        return _of_survey(cast("Survey", run))
    return {
        name: [
            Mark(row["name"], row["status"], [row], {key: row[key] for key in _PROPERTIES[name]})
            for row in each.rows(run)
            if row["x_m"] is not None
        ]
        for name, each in run.deliverables.items()
    }


def _of_survey(survey: "Survey") -> dict[str, list[Mark]]:
    from phasefix.output.survey import summarise, tables

    facts = summarise.summary(survey)
    solved = {row["name"]: row for row in tables.station_rows(facts) if row["status"] != "unsolved"}
    baselines = [
        Mark(
            f"{each['from']}–{each['to']}",
            each["status"],
            [solved[each["from"]], solved[each["to"]]],
            {key: each[key] for key in _BASELINE_PROPERTIES},
        )
        for each in facts["baselines"]
        if each["from"] in solved and each["to"] in solved
    ]
    stations = [Mark(name, row["status"], [row], row) for name, row in solved.items()]
    return {"Stations": stations, "Baselines": baselines}

"""The page that a surveyor signs, and the figures on it."""

import shutil
import subprocess

import numpy as np
import pyproj
import pytest

from output import made_up
from phasefix import output
from phasefix.core.frames import to_ecef
from phasefix.geodesy import no_grids
from phasefix.geodesy.delivery import plan
from phasefix.geodesy.origin import Origin, Request
from phasefix.output.confidence import confidence_95
from phasefix.output.pages import notation, sheet
from phasefix.output.report import page


@pytest.mark.parametrize(
    ("crs", "latitude", "longitude"),
    [
        ("EPSG:32632", 48.1, 11.6),
        ("EPSG:2154", 48.8, 2.4),
        ("EPSG:2227", 37.4, -122.1),
        ("EPSG:32756", -33.9, 151.2),
    ],
)
def test_grid_factors_are_those_of_proj(crs, latitude, longitude):
    theirs = pyproj.Proj(crs).get_factors(longitude, latitude)
    site_m = to_ecef(np.radians(latitude), np.radians(longitude), 637.0)
    origin = Origin("", 2024.0, receiver="base", site_m=site_m)
    ours = plan(Request(projection=crs), origin, no_grids).grid.factors(site_m)
    assert ours["scale_factor"] == pytest.approx(theirs.meridional_scale, abs=1e-8)
    assert ours["combined_factor"] / ours["scale_factor"] == pytest.approx(1 - 1e-4, abs=3e-7)
    assert ours["convergence_deg"] == pytest.approx(theirs.meridian_convergence, abs=1e-6)


def test_an_ellipse_points_where_the_errors_do():
    along = np.array([np.sin(np.radians(120)), np.cos(np.radians(120)), 0])
    bounds = confidence_95(np.eye(3) + 3 * np.outer(along, along))
    assert list(bounds.values()) == pytest.approx([2 * 2.4477, 2.4477, 120, 1.96], abs=1e-3)


def test_angles_carry_and_keep_their_sign():
    assert notation.latitude(-0.5) == "0° 30′ 00.00000″ S"
    assert notation.longitude(11 - 1e-11) == "11° 00′ 00.00000″ E"
    assert notation.sexagesimal(-0.0125, 1) == "−0° 00′ 45.0″"


def first_page(facts):
    return page.render(facts).decode().split("<article")[1].split("</article>")[0]


def with_points(count, **options):
    """A stop-and-go job's summary, whose points are a static job's coordinate under many names."""
    final = output.summary(made_up.record(motion="static", **options))["final"]
    row = final | {"x_m": 1.0, "sd_e_m": 0.01, "sd_n_m": 0.02, "sd_u_m": 0.05, "reason": "no_base"}
    row |= {"start": "", "epochs": 5, "epochs_used": 5, "pole_height_m": 2.0, "moved_m": 0.0}
    row["description"] = "Iron pin at the north-east corner of the old boundary wall"
    rows = [row | {"name": f"P{n}", "lat_deg": 35.3 + 1e-5 * n} for n in range(count)]
    points = {"source": "table", "rows": rows, "repeats": []}
    return output.summary(made_up.record(**options)) | {"points": points}


def test_a_static_sheet_has_what_a_surveyor_files():
    facts = output.summary(made_up.record(motion="static"))
    text = first_page(facts)
    assert notation.latitude(facts["final"]["lat_deg"]) in text
    assert "± 2.0 cm vertical" in text  # 1.96 times 10 mm
    for term in ("UTM zone 54", "Scale factor", "95 % ellipse", "1.5000 m", "60 s, 60 epochs"):
        assert term in text


def test_a_coordinate_rests_only_on_its_window():
    record = made_up.record(motion="static")
    record.solution.last_window_epochs = 1
    assert sheet.observed(output.summary(record)) == "the last window only: one epoch"


def test_heights_go_by_their_own_name_and_keys_become_code():
    facts = with_points(2)
    del facts["coordinates"]  # as an earlier release stored it
    facts["geoid"], facts["points"]["rows"][0]["orthometric_height_m"] = "geoid.tif", 12.345
    facts["verdict"]["reasons"] = ["Give `base.frame`."]
    text = first_page(facts)
    assert "Orthometric height (m)" in text and "12.345" in text and "Geoid (m)" not in text
    assert "<code>base.frame</code>" in text and "`" not in text
    assert "0.049</td>" in text and "0.098</td>" in text  # 2.448 times 2 cm, and 1.96 times 5 cm


def test_an_assumption_keeps_its_place_among_many_entries():
    common = {"part": "receivers", "quantity": "antenna height", "source": "read", "others": []}
    read = [common | {"subject": f"S{n}", "text": f"1.{n % 9} m"} for n in range(27)]
    reach_m = {"horizontal": 0, "vertical": None}
    doubt = common | {"subject": "X", "text": "0 m", "source": "assumed", "reach_m": reach_m}
    kept = sheet.main_setup({"setup": [*read, doubt]}, 3)
    assert [each["subject"] for each in kept] == ["S0 and 2 more", "S1 and 2 more", "X"]


def test_the_first_printed_page_is_whole_and_nothing_is_clipped(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium or not shutil.which("pdftotext"):
        pytest.skip("needs chromium and pdftotext on the PATH")
    from playwright.sync_api import sync_playwright

    facts = with_points(40, projection="EPSG:32654")
    facts["job"]["project"] = {"name": "Pier 7 " * 12, "client": "Harbour board", "surveyor": "Us"}
    facts["verdict"]["reasons"] *= 8
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium).new_page()
        tab.set_default_timeout(300_000)
        tab.set_content(page.render(facts).decode())
        for paper in ("A4", "Letter"):
            tab.pdf(path=tmp_path / "report.pdf", format=paper)
            command = ["pdftotext", "-raw", tmp_path / "report.pdf", "-"]
            first, *rest = subprocess.check_output(command, text=True).split("\f")
            for words in ("Harbour board", "P11", "UTM zone 54N", "antenna height", "Signature"):
                assert words in " ".join(first.split())
            assert " ".join(" ".join(rest).split()).count("no matching observations") == 40

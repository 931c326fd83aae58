"""`products: [auto]`, against archives on loopback and in folders."""

import gzip
import http.server
import os
import socket
import threading

import numpy as np
import pytest

from phasefix import InputError, output
from phasefix.core.notices import Gravity
from phasefix.core.time import DAY_NS, from_calendar
from phasefix.fetching import catalogue, transfer
from phasefix.fetching.cache import Cache
from phasefix.job import load_job, solve_job
from phasefix.simulation import Scenario, simulate

STAMP = "20250710000"
ENDS = {"orbits.sp3": "05M_ORB.SP3", "clocks.clk": "30S_CLK.CLK", "biases.bia": "01D_OSB.BIA"}
NAVIGATION = f"BRDC00IGS_R_{STAMP}_01D_MN.rnx"
NAVIGATION_FILE = catalogue.navigation_files(from_calendar(2025, 3, 12) // DAY_NS)[0][0]


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        content = self.server.files.get(self.path.rpartition("/")[2], self.server.otherwise)
        if isinstance(content, int):
            self.send_error(content)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        breaks, self.server.breaks = self.server.breaks, max(self.server.breaks - 1, 0)
        self.wfile.write(content[: len(content) // 2] if breaks else content)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def archive(monkeypatch, tmp_path):
    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.requests, server.otherwise, server.breaks = {}, [], 404, 0
    server.address = f"http://127.0.0.1:{server.server_port}/"
    monkeypatch.setattr(catalogue, "ARCHIVES", dict.fromkeys(catalogue.ARCHIVES, server.address))
    monkeypatch.setenv("PHASEFIX_ARCHIVE", server.address)
    monkeypatch.setenv("PHASEFIX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    keys = {"motion": "static", "duration_s": 1800, "interval_s": 120, "systems": "GE"}
    return simulate(Scenario(mode="ppp", **keys), tmp_path_factory.mktemp("site")).job.parent


def offer(archive, site, series, *names):
    for name in names or ENDS:
        official = f"{series}_{STAMP}_{'02D' if 'ULT' in series else '01D'}_{ENDS[name]}.gz"
        archive.files[official] = gzip.compress((site / name).read_bytes(), 1)
    archive.files["igs20.atx"] = (site / "antennas.atx").read_bytes()


def solve(folder, *products):
    return solve_job(load_job(folder / "job.yaml", {"products": [*products, "auto"]}))


def fetched(record):
    return [each["path"] for each in record.inputs if "source" in each]


def kept(tmp_path):
    return [each.name for each in tmp_path.glob("cache/products/[!.]*") if each.suffix != ".source"]


def test_one_whole_series_is_taken_and_a_second_run_asks_nothing(archive, site):
    offer(archive, site, "COD0MGXFIN", "orbits.sp3")
    offer(archive, site, "GRG0MGXFIN")
    offer(archive, site, "COD0OPSRAP")
    record = solve(site)
    assert {name[:10] for name in fetched(record)} == {"GRG0MGXFIN", "igs20.atx"}
    summary = output.summary(record)
    assert summary["inputs"][1]["source"] == f"{archive.address}{fetched(record)[0]}.gz"
    assert summary["inputs"][1]["series"] == "CNES/CLS final"
    named = solve_job(load_job(site / "job.yaml")).solution.track.ecef_m[-1]
    assert np.linalg.norm(record.solution.track.ecef_m[-1] - named) < 0.002
    archive.requests.clear()
    assert output.summary(solve(site)) == summary and not archive.requests


def test_each_grade_gives_way_to_a_better_one(archive, site):
    for series, grade, gravity in [
        ("IGS0OPSULT", None, None),  # under a name that the IGS does not use
        ("ESA0OPSULT", "ultra-rapid", Gravity.CARE),
        ("COD0OPSRAP", "rapid", Gravity.NOTE),
        ("COD0OPSFIN", "final", Gravity.NOTE),
    ]:
        offer(archive, site, series, *(["orbits.sp3"] if "ULT" in series else []))
        if grade is None:
            with pytest.raises(InputError, match="`auto` found no precise orbits"):
                solve(site)
            continue
        (said,) = [each for each in solve(site).warnings if f"The {grade} products" in each]
        assert said.gravity == gravity


def test_named_files_win_and_choose_the_centre(archive, site, tmp_path):
    offer(archive, site, "COD0MGXFIN")
    offer(archive, site, "WUM0MGXFIN")
    own = tmp_path / f"WUM0MGXFIN_{STAMP}_01D_05M_ORB.SP3"
    own.write_bytes((site / "orbits.sp3").read_bytes())
    names = fetched(solve(site, own, "antennas.atx"))
    assert sorted(names) == [
        f"WUM0MGXFIN_{STAMP}_01D_{end}" for end in ("01D_OSB.BIA", "30S_CLK.CLK")
    ]
    record = solve(site, "orbits.sp3", "antennas.atx")
    assert not fetched(record) and any("nothing that goes with" in it for it in record.warnings)


def test_rtk_fetches_only_what_it_lacks_and_only_when_asked(archive, survey, tmp_path, monkeypatch):
    folder = survey.job.parent
    with pytest.raises(InputError, match="no orbits"):
        solve_job(load_job(survey.job, {"products": []}))
    assert not archive.requests
    solve(folder, "broadcast.nav")
    assert all(".atx" in each for each in archive.requests)
    (tmp_path / "mirror").mkdir()
    (tmp_path / "mirror/brdc0710.25n").write_bytes((folder / "broadcast.nav").read_bytes())
    monkeypatch.setenv("PHASEFIX_ARCHIVE", str(tmp_path / "mirror"))
    assert fetched(solve(folder)) == ["brdc0710.25n"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: gzip.compress(whole)[:-300],
        lambda whole: gzip.compress(whole[:-300]),
        lambda whole: b"<!DOCTYPE html><title>Log in</title>",
        lambda whole: b"",
        lambda whole: 500,
    ],
)
def test_a_broken_file_is_never_kept(archive, site, tmp_path, damage):
    whole = (site / "broadcast.nav").read_bytes()
    archive.files[f"{NAVIGATION}.gz"] = damage(whole)
    assert Cache().get(NAVIGATION_FILE) is None and not kept(tmp_path)
    archive.files[f"{NAVIGATION}.gz"], archive.breaks = gzip.compress(whole), 1
    path = Cache().get(NAVIGATION_FILE).path
    path.write_bytes(path.read_bytes()[:-300])  # and damaged in the cache
    assert gzip.decompress(Cache().get(NAVIGATION_FILE).path.read_bytes()) == whole


def test_a_file_from_before_the_observations_is_renewed_if_it_can_be(archive, site):
    archive.files[NAVIGATION] = (site / "broadcast.nav").read_bytes()
    observed_ns = from_calendar(2025, 3, 12, 12)
    os.utime(Cache().get(NAVIGATION_FILE).path, (1e9, 1e9))
    content, archive.files = archive.files, {}
    assert Cache().get(NAVIGATION_FILE, observed_ns).path.stat().st_mtime == 1e9
    archive.files = content
    assert Cache().get(NAVIGATION_FILE, observed_ns).path.stat().st_mtime > 1e9


def test_a_silent_archive_is_asked_once_and_the_next_one_serves(archive, site, monkeypatch):
    offer(archive, site, "COD0MGXFIN")
    monkeypatch.delenv("PHASEFIX_ARCHIVE")
    monkeypatch.setattr(transfer, "TIMEOUT_S", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        catalogue.ARCHIVES["AIUB"] = f"http://127.0.0.1:{silent.getsockname()[1]}/"
        record = solve(site)
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()
    assert record.inputs[1]["source"].startswith(f"{archive.address}CODE_MGEX/CODE/2025/COD0MGXFIN")


def test_an_archive_in_trouble_is_left_alone_and_named(archive, site):
    archive.otherwise = 503
    with pytest.raises(InputError, match="127.0.0.1.*503"):
        solve(site)
    assert len(archive.requests) < 20


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (b"\xef\xbb\xbf\n<html><TITLE>Guest\n Wi-Fi</TITLE>", 'web page .*"Guest Wi-Fi".* login'),
        (401, "asks for a login"),
        (511, "asks for a login"),
    ],
)
def test_a_login_is_named(archive, site, answer, words):
    archive.otherwise = answer
    with pytest.raises(InputError, match=f"could not fetch precise orbits.*{words}"):
        solve(site)
    archive.otherwise = 404
    offer(archive, site, "COD0MGXFIN")
    assert len(fetched(solve(site))) == 4


def test_clocks_cut_between_records_are_not_used_and_do_not_stay(archive, site):
    offer(archive, site, "COD0MGXFIN")
    name = f"COD0MGXFIN_{STAMP}_01D_30S_CLK.CLK"
    whole = gzip.decompress(archive.files.pop(f"{name}.gz"))
    archive.files[name] = whole[: whole.index(b"\nAS ", len(whole) // 2) + 1]
    record = solve(site)
    assert name not in fetched(record)
    assert any(f"{name} could not be fetched whole (it ends" in it.text for it in record.warnings)
    archive.files[name] = whole
    assert name in fetched(solve(site))


def test_navigation_cut_between_records_does_not_stay(archive, survey, tmp_path):
    whole = (survey.job.parent / "broadcast.nav").read_bytes()
    archive.files[NAVIGATION] = whole[: whole.index(b"\nE") + 1]
    solve(survey.job.parent)
    archive.files[NAVIGATION] = whole
    solve(survey.job.parent)
    assert (tmp_path / "cache/products" / NAVIGATION).read_bytes() == whole


def test_a_copy_that_is_as_long_as_the_archives_is_not_fetched_again(archive, site):
    archive.files[NAVIGATION] = (site / "broadcast.nav").read_bytes()
    Cache().get(NAVIGATION_FILE)
    archive.requests.clear()
    cache = Cache(lambda *_: pytest.fail("fetched again"))
    assert cache.get(NAVIGATION_FILE, serves=lambda _: False) and len(archive.requests) == 1


@pytest.mark.parametrize(("year", "name"), [(2020, "M14.ATX"), (2022, "M20.ATX")])
def test_codes_multi_gnss_products_get_codes_own_antennas(archive, tmp_path, year, name):
    keys = {"motion": "static", "duration_s": 600, "interval_s": 120, "systems": "GE"}
    site = simulate(
        Scenario(mode="ppp", start=f"{year}-01-05T10:00:00", **keys), tmp_path
    ).job.parent
    for own, end in ENDS.items():
        archive.files[f"COD0MGXFIN_{year}0050000_01D_{end}"] = (site / own).read_bytes()
    archive.files["igs14.atx"] = (site / "antennas.atx").read_bytes()
    assert any(f"could not fetch {name}, so igs14.atx" in it.text for it in solve(site).warnings)
    archive.files[name] = archive.files["igs14.atx"]
    assert fetched(solve(site))[-1] == name


def test_names_old_and_new():
    def names(kind, *date):
        day = from_calendar(*date) // DAY_NS
        return {file.name for series in catalogue.SERIES for file in series.files(kind, day)}

    assert {"igs21900.sp3", "igr21900.sp3", "COD21900.EPH"} <= names("orbits", 2021, 12, 26)
    assert {"igs22376.sp3"} <= names("orbits", 2022, 11, 26) - names("orbits", 2022, 11, 27)
    assert "IGS0OPSFIN_20223310000_01D_15M_ORB.SP3" in names("orbits", 2022, 11, 27)
    assert "IGS0OPSULT_20233651800_02D_15M_ORB.SP3" in names("orbits", 2024, 1, 1)
    assert "IGS0OPSFIN_20233650000_07D_01D_ERP.ERP" in names("earth_rotation", 2024, 1, 3)
    assert "igs21907.erp" in names("earth_rotation", 2021, 12, 28)
    assert "COD0MGXFIN_20211960000_03D_12H_ERP.ERP" in names("earth_rotation", 2021, 7, 15)
    assert "ESA0OPSRAP_20232390000_01D_15M_ORB.SP3" in names("orbits", 2023, 8, 27)
    assert "ESA0OPSULT_20232320600_02D_15M_ORB.SP3" in names("orbits", 2023, 8, 20)
    assert "GRG0OPSFIN_20231790000_01D_30S_CLK.CLK" in names("clocks", 2023, 6, 28)

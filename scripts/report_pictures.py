"""Make the manual's pictures of reports anew, from simulated data.

Usage: python scripts/report_pictures.py WORK_FOLDER [NAME ...]

It needs Chromium and pdftoppm. Each job's report and its printed pages stay in the work folder.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import yaml
from PIL import Image
from playwright.sync_api import Page, sync_playwright

DOCS = Path(__file__).parent.parent / "docs"
PROJECT = "project={name: Pier 7 extension, client: Harbour board, surveyor: Site survey team}"
IN_JAPAN = ["base.frame=JGD2011", "output.crs=EPSG:6673"]
GAP_PX, BACKGROUND = 16, "#dfe3e8"

# By picture: the simulation, the job's further keys, and the printed pages that are shown.
PICTURES = {
    "report": ("street", IN_JAPAN, (1, 2, 3)),
    "control-point": (
        "ppp --duration 14400 --interval 60 --systems GE",
        ["output.crs=EPSG:32653"],
        (1, 2),
    ),
    "stop-and-go": (
        "drive --points --duration 600 --systems GE",
        [*IN_JAPAN, "points=marks.csv"],
        (1, 2),
    ),
    "drone": (
        "drive --photos --systems GE --set climb_m=80",
        [*IN_JAPAN, "events.photos=flight"],
        (1, 2),
    ),
    "survey": (
        "network --duration 4800 --interval 60 --systems GE --set network_radius_m=3000",
        ["output.crs=EPSG:32653"],
        (1, 2),
    ),
    "float": ("forest --duration 1200 --interval 5 --systems G", ["motion=kinematic"], ()),
}


def phasefix(*words: str | Path) -> None:
    subprocess.run(["phasefix", *words], check=True, stdout=subprocess.DEVNULL)


def make_a_survey(folder: Path) -> None:
    """Three sessions cut from the network's files, with one antenna height 10 cm wrong."""
    known = yaml.safe_load((folder / "job.yaml").read_text())["stations"]
    sessions = {1: (0, 1, 2), 2: (0, 1, 2), 3: (0, 1), 4: (0, 2), 5: (1, 2), 6: (0, 1, 2)}
    stations = []
    for number, own in sessions.items():
        header, *epochs = (folder / f"S00{number}.obs").read_text().split("\n>")
        station = {"observations": [f"S00{number}-{session + 1}.obs" for session in own]}
        for session, name in zip(own, station["observations"], strict=True):
            typed = header.replace("1.8000", "1.9000") if (number, session) == (2, 1) else header
            (folder / name).write_text("\n>".join([typed, *epochs[25 * session :][:15]]) + "\n")
        position = {"position": known[number - 1]["position"]} if number in (1, 4) else {}
        stations.append(station | position)
    job = {"mode": "survey", "stations": stations, "products": ["broadcast.nav", "antennas.atx"]}
    (folder / "job.yaml").write_text(yaml.safe_dump(job))


def printed(tab: Page, folder: Path, numbers: tuple[int, ...]) -> Image.Image:
    tab.pdf(path=folder / "report.pdf", format="A4")
    subprocess.run(["pdftoppm", "-r", "90", "-png", "report.pdf", "page"], cwd=folder, check=True)
    files = sorted(folder.glob("page-*.png"))
    pages = [Image.open(files[number - 1]) for number in numbers]
    width, height = pages[0].width + GAP_PX, pages[0].height + 2 * GAP_PX
    picture = Image.new("RGB", (len(pages) * width + GAP_PX, height), BACKGROUND)
    for index, page in enumerate(pages):
        picture.paste(page, (GAP_PX + index * width, GAP_PX))
    return picture


def reception_on_screen(tab: Page, folder: Path) -> Image.Image:
    hidden = "main > :not(#findings, :has(#strength), :has(#sky)) { display: none; }"
    tab.add_style_tag(content=hidden + " main { padding: 16px; }")
    tab.locator("main").screenshot(path=folder / "screen.png")
    return Image.open(folder / "screen.png").convert("RGB")


def main(work: Path, names: list[str]) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in names or PICTURES:
            simulation, keys, numbers = PICTURES[name]
            folder = work / name
            phasefix("simulate", *simulation.split(), "--out", folder)
            if name == "survey":
                make_a_survey(folder)
            phasefix("run", folder / "job.yaml", *(f"--set={key}" for key in [PROJECT, *keys]))
            tab = browser.new_page(viewport={"width": 1000, "height": 800})
            tab.set_default_timeout(600_000)
            tab.goto((folder / "out" / "report.html").resolve().as_uri())
            tab.wait_for_function("() => document.body.dataset.state || !window.Plotly")
            picture = printed(tab, folder, numbers) if numbers else reception_on_screen(tab, folder)
            picture.quantize(256, dither=Image.Dither.NONE).save(
                DOCS / f"{name}.png", optimize=True
            )
            tab.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])

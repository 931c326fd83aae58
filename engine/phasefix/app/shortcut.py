"""An icon that starts the workbench without a terminal."""

import os
import plistlib
import re
import shlex
import sys
from pathlib import Path

import platformdirs

from phasefix.core.errors import InputError

_MARK = "Starts the phasefix workbench"
_ICON = Path(__file__).parent / "static" / "icon.svg"


def place(platform: str = sys.platform) -> Path:
    if platform == "win32":
        return platformdirs.user_desktop_path() / "phasefix.cmd"
    if platform == "darwin":
        return Path.home() / "Applications" / "phasefix.app" / "Contents" / "MacOS" / "phasefix"
    return platformdirs.user_data_path() / "applications" / "phasefix.desktop"


def create(platform: str = sys.platform) -> str:
    """Write it, and say where the user finds it."""
    path = place(platform)
    if os.path.lexists(path) and _MARK.encode() not in path.read_bytes():
        raise InputError(f"{path} is not from phasefix, and would be replaced. Move it away.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if platform == "win32":
        path.write_bytes(_windows_script().encode())
        return "phasefix is now on your desktop."
    if platform == "darwin":
        command = shlex.join([sys.executable, "-P", "-m", "phasefix.app"])
        path.write_text(f"#!/bin/sh\n# {_MARK}\nexec {command}\n", "utf-8")
        path.chmod(0o755)
        facts = {"CFBundleExecutable": path.name, "CFBundleName": "phasefix", "LSUIElement": True}
        (path.parents[1] / "Info.plist").write_bytes(plistlib.dumps(facts))
        return "phasefix is now in the Applications folder of your home."
    path.write_text(_desktop_entry(), "utf-8")
    return "phasefix is now in your menu of applications."


def _windows_script() -> str:
    windowless = Path(sys.executable).with_name("pythonw.exe")
    python = str(windowless if windowless.exists() else sys.executable).replace("%", "%%")
    lines = ["@echo off", f"rem {_MARK}", "chcp 65001 >nul"]  # the path below is in UTF-8
    return "\r\n".join([*lines, f'start "" "{python}" -P -m phasefix.app %*', ""])


def _desktop_entry() -> str:
    quoted = re.sub(r'["`$\\]', r"\\\g<0>", sys.executable)
    python = quoted.replace("\\", "\\\\").replace("%", "%%")
    return (
        f"[Desktop Entry]\nType=Application\nName=phasefix\nComment={_MARK}\n"
        f'Exec="{python}" -P -m phasefix.app\nIcon={_ICON}\nTerminal=false\n'
        "Categories=Science;Geoscience;\n"
    )

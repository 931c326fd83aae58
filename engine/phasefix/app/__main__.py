"""The workbench without a terminal: `phasefix-app`, and the icon that `--shortcut` makes."""

import sys
from pathlib import Path


def main() -> None:
    """A folder or a job that is dragged onto the icon is opened."""
    from phasefix.app.server import prepared

    server = prepared(next((Path(each) for each in sys.argv[1:] if Path(each).exists()), None))
    server.open_browser()
    server.stop_when_forgotten()
    server.run()


if __name__ == "__main__":
    main()

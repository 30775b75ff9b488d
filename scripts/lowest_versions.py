"""Prints a pin at the lower bound of each dependency that a user installs, for `check-install --lowest`."""

import sys
import tomllib
from pathlib import Path

DEVELOPERS_EXTRAS = ("bench", "dev")


def pins(pyproject: str) -> list[str]:
    project = tomllib.loads(pyproject)["project"]
    extras = [listed for name, listed in project["optional-dependencies"].items() if name not in DEVELOPERS_EXTRAS]
    required = [requirement for listed in (project["dependencies"], *extras) for requirement in listed]
    if unbounded := [requirement for requirement in required if ">=" not in requirement]:
        sys.exit(f"pyproject.toml: give a lower bound to {', '.join(unbounded)}")
    return [requirement.replace(">=", "==", 1) for requirement in required]


if __name__ == "__main__":
    print(*pins((Path(__file__).parent.parent / "pyproject.toml").read_text()), sep="\n")

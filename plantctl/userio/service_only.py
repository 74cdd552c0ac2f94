"""What `install.sh --service-only` leaves out. Run as a program, this lists the requirements that it installs.

At that point nothing else is installed, so only the standard library may be imported here.
"""

import re
from importlib.metadata import requires
from importlib.util import find_spec

from plantctl.userio.errors import InputError

LEFT_OUT = ("CoolProp", "numba", "polars", "scipy")


def require_full_install() -> None:
    if missing := [name for name in LEFT_OUT if not find_spec(name)]:
        raise InputError(
            f"this command needs the full install, and this one lacks {', '.join(missing)}. "
            "Run install.sh without --service-only, here or on another machine, or `pip install .` in the source folder"
        )


def service_requirements() -> list[str]:
    always = [line for line in requires("plantctl") or () if "extra ==" not in line]
    left_out = re.compile(rf"({'|'.join(LEFT_OUT)})(?![\w.-])", re.IGNORECASE)
    return [line for line in always if not left_out.match(line)]


if __name__ == "__main__":
    print("\n".join(service_requirements()))

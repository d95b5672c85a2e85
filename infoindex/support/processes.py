"""The environment for a child Python process."""

import os
import sys


def child_environment(**settings: str) -> dict[str, str]:
    """This process's environment with `settings`, under which a child imports the same modules as this one."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path)), **settings}

"""Prints the newest Python that flpjax supports, or with --oldest the oldest."""

import glob
import os
import re
import subprocess
import sys

PROBE = "import sys, venv, ensurepip; v = sys.version_info; print(*v[:3], int(v[3] == 'final'))"


def candidates():
    pyenv = os.environ.get("PYENV_ROOT", os.path.expanduser("~/.pyenv"))
    for folder in [*os.get_exec_path(), *glob.glob(os.path.join(pyenv, "versions", "*", "bin"))]:
        for path in glob.glob(os.path.join(glob.escape(folder), "python3*")):
            if re.fullmatch(r"python3(\.(1[1-9]|[2-9]\d))?", os.path.basename(path)):
                yield path


def version(path):
    """None for a pre-release, or for an interpreter that cannot make an environment."""
    try:
        answer = subprocess.run([path, "-c", PROBE], capture_output=True, check=True, timeout=20)
        *numbers, final = map(int, answer.stdout.split())
    except (OSError, ValueError, subprocess.SubprocessError):
        return None
    return tuple(numbers) if final else None


if __name__ == "__main__":
    found = [(version(path), path) for path in {os.path.realpath(p) for p in candidates()}]
    usable = sorted(pair for pair in found if pair[0] and pair[0] >= (3, 11))
    if not usable:
        sys.exit("flpjax needs Python 3.11 or later, with its venv module, and none was found.")
    print(usable[0 if "--oldest" in sys.argv else -1][1])

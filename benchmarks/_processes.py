"""Why a child process gave no result, in words that fit a table's cell."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MISSING = 3  # the exit code where a package is not installed
INSTALL = 'needs the bench extra: pip install "flpjax[bench]"'


def explain_exit(code: int, errors: str) -> str:
    """Nothing for a clean exit."""
    if code == 0:
        return ""
    if code == MISSING:
        return INSTALL
    if code < 0:
        return f"killed by signal {-code}"
    last = errors.strip().rpartition("\n")[2] or f"exit code {code}"
    return "failed: " + last[:160].replace("|", "/")

"""Rewrites the regions of the docs between `<!-- benchmark: NAME -->` and `<!-- /benchmark -->`.

NAME is a suite, `suite.N` for its N-th table, or `suite.machine` for its hardware and versions.
"""

import contextlib
import io
import re
from pathlib import Path

from benchmarks._machine import summary
from benchmarks._results import tables
from benchmarks._suites import Result
from benchmarks.timing import print_table
from flpjax._io.atomic import replacing

_OPEN, _CLOSE = "<!-- benchmark:", "<!-- /benchmark -->"
# Fenced code is matched too, so that a marker which is only shown there is passed over.
_REGION = re.compile(
    rf"^```.*?^```|^{_OPEN} *(?P<name>\S+) *-->(?:(?:(?!{_OPEN}).)*?(?P<close>{_CLOSE}))?",
    re.MULTILINE | re.DOTALL,
)


def update(root: Path, results: dict[str, Result], suites: set[str]) -> list[str]:
    """Rewrites README.md and the pages under docs/, and returns the faults in their markers."""
    faults = []
    for page in [*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))]:
        before = page.read_bytes().decode()
        after, found = rewrite(before, results, suites)
        faults += [f"{page.relative_to(root)}: {fault}" for fault in found]
        if after != before:
            with replacing(page) as stream:
                stream.write(after.encode())
    return faults


def rewrite(text: str, results: dict[str, Result], suites: set[str]) -> tuple[str, list[str]]:
    """The new text and its faults. A region that is faulty or has no results stays as it is."""
    faults = []

    def region(match: re.Match) -> str:
        name = match["name"]
        if name is None:
            return match[0]
        suite, _, part = name.partition(".")
        if not match["close"]:
            faults.append(f"{name} has no closing {_CLOSE}")
        elif suite not in suites:
            faults.append(f"{name} names no suite")
        elif suite in results:
            parts = _parts(results[suite])
            if part in parts:
                return f"{_OPEN} {name} -->\n\n{parts[part]}\n\n{_CLOSE}"
            faults.append(f"{name} names no table: {suite} has {len(parts) - 2}")
        return match[0]

    return _REGION.sub(region, text), faults


def _parts(result: Result) -> dict[str, str]:
    numbered = {}
    for number, table in enumerate(tables(result["rows"]), 1):
        with contextlib.redirect_stdout(io.StringIO()) as text:
            print_table(table)
        numbered[str(number)] = text.getvalue().strip()
    versions = ", ".join(f"{name} {version}" for name, version in result["versions"].items())
    machine = f"Measured on {summary(result['hardware'])}, with {versions}."
    return {"": "\n\n".join(numbered.values()), "machine": machine, **numbered}

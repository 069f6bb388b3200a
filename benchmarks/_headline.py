"""The README's one table: a few rows from the recorded runs of other suites."""

from benchmarks._suites import Result
from benchmarks.timing import Row

_SCENARIOS, _UNRELATED, _WHOLE = "Scenarios of one model", "Unrelated problems", "Whole numbers"
# The kind of batch, what the README calls the problem, and the suite and first cells of its row.
_ROWS = [
    (_SCENARIOS, "A year's production plan, 360×480", "scenarios", ["Production plan, ratio"]),
    (_SCENARIOS, "E. coli's metabolism, 1805×2583", "scenarios", ["Knockouts of iJO1366"]),
    (_UNRELATED, "Dense inequalities, 16×32", "dense", ["packing", "16×32"]),
    (_UNRELATED, "With equalities and bounds too, 16×32", "dense", ["blending", "16×32"]),
    (_WHOLE, "A knapsack, 5×30", "integers", ["knapsack 5×30"]),
    (_WHOLE, "Which of 5 depots to open, 15×55", "integers", ["depots 5×10"]),
]


def with_headline(results: dict[str, Result]) -> dict[str, Result]:
    """Adds the result "headline", if all its suites have full runs."""
    if not all(suite in results and not results[suite]["quick"] for _, _, suite, _ in _ROWS):
        return results
    rows = [
        {"Batch": kind, "Problem": problem, **_lead(results[suite]["rows"], cells)}
        for kind, problem, suite, cells in _ROWS
    ]
    return results | {"headline": results["scenarios"] | {"rows": rows}}


def _lead(rows: list[Row], cells: list[str]) -> Row:
    row = next(row for row in rows if list(row.values())[: len(cells)] == cells)
    return {name: row[name] for name in ("Times faster", "Fastest peer")}

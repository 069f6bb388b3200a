"""`flpjax transport` and `flpjax dea`."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import flpjax as flp

DEA = "dea branches.csv --inputs staff,rent --outputs loans --outputs DEPOSITS"


def test_transport(flpjax):
    run = flpjax("transport cost.csv --denominator tonnes.csv")
    assert run.code == 0 and "Minimum: 5.37698987 = 92887.5 / 17275" in run.out
    assert run.words("River mill")[2:7] == ["150", "650", "400", ".", "1200"]
    (result,) = flpjax("transport cost.csv --denominator tonnes.csv --json").objects
    exact = flp.reference.solve(flp.read("cost.csv", denominator="tonnes.csv"), exact=True)
    assert result["value"] == pytest.approx(float(exact.value), rel=1e-12)
    assert np.shape(result["x"]) == (3, 4) and result["names"]["demand"][0] == "Ashford"


@pytest.mark.usefixtures("no_compiling")
def test_transport_flags(flpjax):
    Path("more.csv").write_text(Path("cost.csv").read_text().replace("1200", "1300"))
    run = flpjax("transport more.csv")
    assert run.code == 1 and "total supply 2100, total demand 2000" in " ".join(run.out.split())
    assert "--surplus" in run.out
    assert flpjax("transport more.csv --surplus").words("River mill")[-1] == "100"
    Path("most.csv").write_text("500,500,500,500\n" * 3)
    flags = "--denominator tonnes.csv --upper most.csv --c0 7 --d0 3 --maximize --json"
    problem = flp.read("cost.csv", denominator="tonnes.csv")
    expected = flp.reference.solve(problem.replace(upper=500, c0=7, d0=3, maximize=True))
    assert flpjax(f"transport cost.csv {flags}").objects[0]["value"] == pytest.approx(
        expected.value
    )


def test_dea_in_every_style(flpjax):
    units = flp.read_units("branches.csv", inputs=["staff", "rent"], outputs=["loans", "deposits"])
    scores = flp.dea.efficiency(units.inputs, units.outputs).scores
    results = flpjax(f"{DEA} --json").objects
    assert tuple(result["unit"] for result in results) == units.names
    assert [result["score"] for result in results] == scores.tolist()
    loans = dict(zip(units.names, units.outputs[:, 0], strict=True))
    for result in results:
        mixed = sum(loans[peer["unit"]] * peer["weight"] for peer in result["peers"])
        assert result["targets"]["loans"] == pytest.approx(mixed)
    rows = list(csv.DictReader(io.StringIO(flpjax(f"{DEA} --csv").out)))
    assert [float(row["score"]) for row in rows] == scores.tolist()
    run = flpjax(f"{DEA} --details --plot frontier.svg")
    assert run.code == 0 and run.words("Brayton") == ["Brayton", "1", "Brayton", "(1)"]
    assert run.words("Slacks") == ["Slacks", "staff", "rent", "loans", "deposits"]
    assert "<svg" in Path("frontier.svg").read_text(encoding="utf-8")


def test_dea_names_a_unit_that_it_cannot_score(flpjax):
    Path("branches.csv").write_text(Path("branches.csv").read_text() + "Kelby,-3,20,100,400\n")
    run = flpjax(DEA)
    assert run.code == 1 and run.words("Kelby") == ["Kelby", "INVALID_INPUT"]
    assert "the first 'Kelby'" in run.err and "negative" in run.err


def test_dea_names_a_missing_column(flpjax):
    run = flpjax(DEA.replace("rent", "rents"))
    assert (run.code, run.out) == (2, "") and "did you mean 'rent'" in run.err


@pytest.mark.slow
def test_dea_options(flpjax):
    model = "--returns variable --orientation output"
    for result in flpjax(f"{DEA} {model} --bootstrap 50 --json").objects:
        assert 1 - 1e-9 <= result["score"] <= result["lower"] + 1e-9 <= result["upper"]
    run = flpjax(f"{DEA} --returns variable --super-efficiency --json")
    assert run.code == 1 and max(r["score"] for r in run.objects if r["status"] == "OPTIMAL") > 1

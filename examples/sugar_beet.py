"""Planning a sugar campaign for 5 factories and 40 farms, in 1,000 harvests. All figures made up.

The plan with the least cost per tonne of sugar is compared with the plan that hauls for least.

Usage: python examples/sugar_beet.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import flpjax as flp

FACTORIES, FARMS, SCENARIOS = 5, 40, 1000
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#a8457f"]

rng = np.random.default_rng(3)
factories = np.array([[15, 20], [25, 75], [55, 45], [85, 80], [80, 15]])  # km
farms = rng.uniform(0, 100, (FARMS, 2))
distance = np.linalg.norm(factories[:, None] - farms, axis=-1)
weather = rng.lognormal(0, 0.1, (SCENARIOS, 1)) * rng.lognormal(0, 0.1, (SCENARIOS, FARMS))
campaign = flp.sugar_beet.Campaign(
    harvest=rng.uniform(15_000, 35_000, FARMS) * weather,  # tonnes
    haulage=1.5 + 0.1 * distance,  # for a tonne
    sugar_content=0.165,
    start=0,
    mass_digging=15,
    harvest_end=55,
    latest_finish=140,
    capacity=[2600, 1800, 1500, 2400, 1700],  # tonnes a day
    running_cost=lambda day: np.array([13, 15, 16, 13.5, 15]) + 0.02 * day,
    molasses_yield=0.04,
    pulp_yield=0.8,
    storage_loss=lambda day: 3.5e-4 * (1 + day / 200),
    processing_loss=lambda day: np.array([0.020, 0.023, 0.026, 0.021, 0.024]) + 4e-5 * day,
    decay=0.001,
    beet_price=35,
    molasses_price=90,
    pulp_price=8,
)

plan = flp.sugar_beet.solve(campaign)
rival = flp.sugar_beet.solve(campaign, objective="haulage")
solved = np.flatnonzero(plan.success)
gain = 100 * (1 - plan.unit_cost / rival.unit_cost)[solved]
print(f"Made-up figures. {plan}\n\nMeans over the solved scenarios:")
for name, own in (("Least haulage", rival), ("Least unit cost", plan)):
    haulage, sugar, ratio = (a[solved].mean() for a in (own.haulage_cost, own.sugar, own.unit_cost))
    print(f"  {name:16} haulage {haulage:,.0f}, sugar {sugar:,.0f} t, cost {ratio:.2f} a tonne")
print(f"The ratio saves {gain.mean():.2f}% on average ({gain.min():.2f}% to {gain.max():.2f}%).")

typical = solved[np.argsort(plan.load[solved].sum(1))[len(solved) // 2]]
figure = Figure(figsize=(11, 3.7), layout="constrained")
region, stocks, gains = figure.subplots(1, 3, width_ratios=[1, 1.25, 0.85])
for i, colour in enumerate(COLOURS):
    for j in np.flatnonzero(plan.shipments[typical, i]):
        width = plan.shipments[typical, i, j] / 12_000
        region.plot(*np.transpose([factories[i], farms[j]]), color=colour, linewidth=width)
    region.plot(*factories[i], "s", color=colour, markersize=10, markeredgecolor="black")
    stocks.plot(plan.days, plan.stock[typical, i] / 1000, color=colour)
    stocks.plot(rival.days, rival.stock[typical, i] / 1000, ":", color=colour)
region.plot(*farms.T, ".", color="black")
region.set(title="Shipments of the median harvest", xlabel="km", aspect="equal")
stocks.plot([], "-", color="black", label="Least unit cost")
stocks.plot([], ":", color="black", label="Least haulage")
stocks.set(title="Stock at each factory", xlabel="Day", ylabel="Thousand tonnes")
stocks.legend(frameon=False)
gains.hist(gain, bins=30, color="#8c8c8c")
gains.set(title="Saving over least haulage", xlabel="% of the cost per tonne", ylabel="Scenarios")
figure.suptitle("A sugar campaign (made-up figures)")
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "sugar_beet.png", dpi=85)

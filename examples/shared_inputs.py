"""Three made-up plants share steel and power. Which plan earns the most on each unit of cost?

Run `python examples/shared_inputs.py`. It prints the plan, each plant's share of the scarce inputs,
and what more of each input would add.
"""

import jax
import numpy as np

import flpjax as flp

jax.config.update("jax_enable_x64", True)

plants, products, inputs = (
    ["East", "West", "Hill"],
    ["pumps", "valves", "gears"],
    ["steel", "power"],
)
cost = np.array([[50, 20, 30], [46, 24, 28], [55, 18, 34]])  # (plants, products)
price = np.array([80, 30, 45])
fixed_cost = 3000
hours = [  # (plants, shops, products): machining, then assembly
    [[3, 1, 2], [2, 1, 1]],
    [[2, 2, 2], [3, 1, 1]],
    [[4, 1, 1], [2, 2, 1]],
]
shop_hours = [[400, 300], [420, 330], [300, 280]]
usage = np.array(  # (plants, inputs, products)
    [
        [[6, 1, 4], [3, 2, 2]],
        [[5, 2, 3], [4, 2, 3]],
        [[7, 1, 3], [2, 3, 2]],
    ]
)
available = np.array([1300, 1150])

problem = flp.BlockAngular(
    c=price - cost,
    c0=-fixed_cost,
    d=cost,
    d0=fixed_cost,
    A_ub=hours,
    b_ub=shop_hours,
    L_ub=usage,
    h_ub=available,
    maximize=True,
)
solution = flp.solve(problem)
print(f"Profit {solution.numerator:,.0f} on costs of {solution.denominator:,.0f}: ", end="")
print(f"a profitability of {solution.value:.2%}\n")

plan = np.asarray(solution.x)
shares = np.einsum("kln,kn->kl", usage, plan)
print(" " * 6 + "".join(f"{name:>8}" for name in products + inputs))
for plant, row in zip(plants, np.hstack([plan, shares]), strict=True):
    print(f"{plant:6}" + "".join(f"{amount:8.1f}" for amount in row))

print()
for name, gain in zip(inputs, solution.duals["h_ub"], strict=True):
    print(f"10 more units of {name} add {1000 * gain:.3f} points of profitability")

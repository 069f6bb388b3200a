"""What stays fixed while an instance is solved, and the runs that are made on it."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from flpjax._core.form import LinearForm, Objective, RowBlock
from flpjax._core.ratios import Ratios
from flpjax._core.request import Instances, Request
from flpjax._core.tolerance import Tolerance
from flpjax._kernels.protocol import Task
from flpjax._kernels.simplex.dense import Dense
from flpjax._kernels.simplex.engine import drop_small
from flpjax._kernels.simplex.kernel import Simplex
from flpjax._kernels.simplex.tableau import Tableau
from flpjax._kernels.supervisor.restart import Restart, next_position
from flpjax._matrices.dense import DenseMatrix


class Scene(NamedTuple):
    request: Request
    region: LinearForm  # its objective is zero
    ratios: Ratios  # as the user gave them
    tolerance: Tolerance

    @classmethod
    def of(cls, request: Request) -> "Scene":
        problem = request.problem
        return cls(request, problem._form(), problem._ratios(), request.tolerance.halved())

    def oriented(self, signs: Array) -> Ratios:
        return self.ratios.oriented(self.region.maximize, signs)

    def fixed_at(self, x: Array) -> "Scene":
        """With the whole numbers, if there are any, held at their values in `x`."""
        search, region = self.request.search, self.region
        if search is None or search.whole is None:
            return self
        lower, upper = (jnp.where(search.whole, x, own) for own in (region.lower, region.upper))
        return self._replace(region=dataclasses.replace(region, lower=lower, upper=upper))


class Run(NamedTuple):
    """Maximise the objective of `form`."""

    form: LinearForm
    x: Array
    basic: Array
    failures: Array  # () earlier tries that were refused
    budget: Array  # ()


def lifted(
    region: LinearForm, objective: Objective, lower: Array, upper: Array, rows: Array, limits: Array
) -> LinearForm:
    """The region's rows and `rows ≤ limits`, over its variables and some more."""
    (m, n), size = region.shape, lower.size
    own = jnp.pad(region.matrix.written_out(m, lower.dtype), ((0, 0), (0, size - n)))
    matrix, rhs = DenseMatrix(jnp.concatenate([own, rows])), jnp.concatenate([region.rhs, limits])
    blocks = (*region.blocks, RowBlock("ratios", limits.shape, False))
    return LinearForm(objective, lower, upper, matrix, rhs, blocks, (size,), True)


def difference(left: Array, right: Array, zero: Array) -> Array:
    """Zero where the two cancel, since scaling would take their round-off for a real entry."""
    return drop_small(left - right, zero * jnp.abs(left))


def linear(costs: Array) -> Objective:
    one = jnp.ones((), costs.dtype)
    return Objective(costs, jnp.zeros_like(costs), 0 * one, one)


def kernel_for(careful: bool) -> Dense:
    return Dense(Simplex(Tableau(), guarded=careful))


def with_run(
    on: Instances, careful: bool, pose: Callable[..., Run], review: Callable[..., Any], *values: Any
) -> Any:
    """`review(scene, run, outcome, *values)`, after the run `pose(scene, *values)`."""
    kernel, runs = kernel_for(careful), on.apply(pose, *values)

    def task(run: Run) -> Task:
        restart = jnp.where(run.failures > 0, Restart.REPAIR, Restart.RESUME)
        position = next_position(run.form, run.x, run.basic, restart, run.failures)
        failures = run.failures if careful else 0  # the quick pass keeps its thresholds
        return Task(run.form.objective, *position, failures, 0, run.budget, not careful)

    def finish(scene: Scene, run: Run, state: Any, *values: Any) -> Any:
        return review(scene, run, kernel.result(run.form, task(run), state), *values)

    states = on.apply(lambda _, run: kernel.start(run.form, task(run)), runs)
    # A step on a tableau reads no form, so the region stands in for the run's own.
    states = on.steps(kernel.running, lambda scene, own: kernel.step(scene.region, own), states)
    return on.apply(finish, runs, states, *values)


class Posed(NamedTuple):
    """`Instances` with the requests `pose(request, job)`, which differ only in their objective."""

    on: Instances
    jobs: Any  # of scalars
    pose: Callable[[Request, Any], Request]
    prepare: Callable[[Request], Any] = lambda request: request
    changes: tuple[dict, dict] = ({}, {})  # to their fields, and to their other parts

    def _context(self, request: Request, job: Any, changes: tuple[dict, dict]) -> Any:
        own, (fields, parts) = self.pose(request, job), changes
        return self.prepare(own._replace(problem=own.problem._with(**fields), **parts))

    def apply(self, function: Callable[..., Any], *values: Any) -> Any:
        def for_one(request: Request, job: Any, changes: Any, *own: Any) -> Any:
            return function(self._context(request, job, changes), *own)

        return self.on.apply(for_one, self.jobs, self.changes, *values)

    def prepared(self, prepare: Callable[[Request], Any]) -> "Posed":
        return self._replace(prepare=prepare)

    def with_fields(self, fields: dict[str, Array]) -> "Posed":
        return self._replace(changes=(self.changes[0] | fields, self.changes[1]))

    def with_parts(self, **parts: Any) -> "Posed":
        return self._replace(changes=(self.changes[0], self.changes[1] | parts))

    def repeat(self, name: str, pending: Callable, turn: Callable, values: Any) -> Any:
        return self.on.repeat(
            name, pending, lambda on, own: turn(self._replace(on=on), own), values
        )

    def steps(self, running: Callable, step: Callable, states: Any) -> Any:
        """A step on a tableau reads neither the job nor the changes."""
        blank = jax.tree.map(lambda leaf: jnp.zeros((), leaf.dtype), self.jobs)

        def for_one(request: Request, state: Any) -> Any:
            return step(self._context(request, blank, ({}, {})), state)

        return self.on.steps(running, for_one, states)

"""The steps of the simplex method on the ratio (Shvartsman), over any engine."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._kernels.indexing import at, choose, one_hot, settled
from flpjax._kernels.protocol import Outcome, Task
from flpjax._kernels.ratio import Ratio
from flpjax._kernels.simplex.answer import read_outcome
from flpjax._kernels.simplex.engine import Column, Engine, Layout, spread
from flpjax._kernels.simplex.pricing import price
from flpjax._kernels.simplex.ratio_test import Move, first_margin, ratio_test
from flpjax._kernels.simplex.state import Basic, Entering, Nonbasic, Ray, State
from flpjax._kernels.simplex.thresholds import thresholds_for
from flpjax._problems.linear_form import LinearForm


@dataclasses.dataclass(frozen=True)
class Simplex:
    """A `Kernel`. Its first steps pivot in the basis that the task asks for."""

    engine: Engine

    def start(self, form: LinearForm, task: Task) -> State:
        (m, n), dtype = form.shape, form.lower.dtype
        thresholds = thresholds_for(task, dtype)
        scale = self.engine.scale(form, thresholds)
        columns, rows = scale[:n], scale[n:]
        variables, count = jnp.arange(n + m, dtype=np.int32), jnp.zeros((), np.int32)
        zero = jnp.zeros((), dtype)
        state = State(
            factors=self.engine.start(form, task.objective, scale),
            layout=Layout(variables[n:], variables[:n], variables),
            basic=Basic(
                value=form.matrix.times(task.x) / rows,
                lower=jnp.where(form.equality, form.rhs / rows, -jnp.inf),
                upper=form.rhs / rows,
                size=form.matrix.magnitude().times(jnp.abs(task.x)) / rows,
                margin=jnp.asarray(first_margin(m, dtype)),
            ),
            nonbasic=Nonbasic(task.x / columns, form.lower / columns, form.upper / columns),
            ratio=Ratio.at(task.objective, task.x),
            ray=Ray(jnp.zeros_like(rows), variables[:n], count, zero),
            entering=Entering(count - 1, zero, jnp.asarray(False)),
            feasible=jnp.asarray(False),
            pending=task.basic[:n].sum(dtype=np.int32),
            steps=count,
            wanted=task.basic,
            scale=scale,
            # Rounding errors pile up, so a long run stops to be rebuilt from the original data.
            budget=jnp.minimum(task.budget, 200 + 8 * min(m, n) + n // 2),
            thresholds=thresholds,
        )
        return price(self.engine, form, state)

    def running(self, state: State) -> Array:
        may_step = (state.steps < state.budget) | (state.pending > 0)
        return state.entering.found & ~state.ratio.unbounded & may_step

    def step(self, form: LinearForm, state: State) -> State:
        engine, layout, slot = self.engine, state.layout, state.entering.slot
        column = engine.column(form, state.factors, layout, slot, state.thresholds)
        move = settled(ratio_test(state, state.entering.direction * column.entries))
        factors = engine.pivot(
            form, state.factors, layout, column, move.row, slot, move.exchanges, state.thresholds
        )
        return price(engine, form, _advance(state, column, move)._replace(factors=factors))

    def result(self, form: LinearForm, task: Task, state: State) -> Outcome:
        return read_outcome(self.engine, form, task, state)


def _advance(state: State, column: Column, move: Move) -> State:
    """Moves the point, and trades the entering and leaving variables' places."""
    basic, nonbasic, layout = state.basic, state.nonbasic, state.layout
    slot, direction, _ = state.entering
    m, n = basic.value.size, nonbasic.value.size
    change = direction * move.length
    entering, leaving = settled(
        (
            (at(layout.nonbasic, slot), *(at(values, slot) for values in nonbasic)),
            tuple(at(v, move.row) for v in (layout.basic, basic.lower, basic.upper, basic.size)),
        )
    )
    entering_id, value, lower, upper = entering
    leaving_id, leaving_lower, leaving_upper, leaving_size = leaving
    in_row, in_slot = one_hot(move.row, m) & move.exchanges, one_hot(slot, n)
    vacated = in_slot & move.exchanges

    size = jnp.maximum(jnp.maximum(jnp.abs(value), jnp.abs(change)), leaving_size)
    sizes = spread(basic.size, change, leaving_size * move.exchanges, column.entries)
    place = jnp.where(one_hot(entering_id, n + m), n + move.row, layout.place)
    place = jnp.where(one_hot(leaving_id, n + m), slot, place)

    slopes = direction * column.costs
    ratio = state.ratio.moved(*(move.length * slopes))
    rebuilding = state.pending > 0
    ray = Ray(direction * column.entries, layout.place[:n], slot, direction)
    return state._replace(
        layout=Layout(
            jnp.where(in_row, entering_id, layout.basic),
            jnp.where(vacated, leaving_id, layout.nonbasic),
            jnp.where(move.exchanges, place, layout.place),
        ),
        basic=Basic(
            jnp.where(in_row, value + change, basic.value + change * column.entries),
            jnp.where(in_row, lower, basic.lower),
            jnp.where(in_row, upper, basic.upper),
            jnp.where(in_row, size, sizes),
            move.margin,
        ),
        nonbasic=Nonbasic(
            jnp.where(in_slot, move.rest, nonbasic.value),
            jnp.where(vacated, leaving_lower, nonbasic.lower),
            jnp.where(vacated, leaving_upper, nonbasic.upper),
        ),
        ratio=ratio.along_ray(move.is_ray, *slopes),
        ray=choose(move.is_ray, ray, state.ray),
        pending=state.pending - rebuilding,
        steps=state.steps + ~rebuilding,
    )

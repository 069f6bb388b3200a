"""flpjax survives the loss of what JAX and XLA do not promise to keep."""

import os
import subprocess
import sys
import warnings
from unittest import mock

import jax
import numpy as np
import pytest

from flpjax._util import jax_compat

WITHOUT_UNSTABLE_PARTS = """
import sys
import jax
from jax.interpreters import batching

del batching.primitive_batchers, jax.make_user_context
if jax.__version_info__ >= (0, 11):
    sys.modules["jax.experimental.xla_metadata"] = None

import flpjax as flp

def value(limit):
    return flp.solve(flp.Program([2], A_ub=[[1]], b_ub=limit, maximize=True)).value

assert jax.vmap(value)(jax.numpy.array([[1.0], [3.0]])).tolist() == [2, 6]
"""


@pytest.mark.slow
def test_a_solve_needs_no_unstable_import_and_makes_no_user_context():
    subprocess.run([sys.executable, "-c", WITHOUT_UNSTABLE_PARTS], check=True, timeout=600)


SOLVE = """
import jax
jax.config.update("jax_enable_x64", True)
import flpjax as flp
from benchmarks.workloads import packing

assert ({solve}(flp.Program(**packing(4000, 16, 32))).status == flp.Status.OPTIMAL).all()
"""


@pytest.mark.slow
@pytest.mark.skipif(jax.__version_info__ < (0, 12), reason="its dumps are laid out otherwise")
@pytest.mark.parametrize("solve", ["flp.solve", "jax.jit(flp.solve)"])
def test_the_loop_over_instances_is_one_function(solve, tmp_path):
    """Split into a kernel for each operation, it is several times slower, and still right."""
    variables = os.environ | {"FLPJAX_CACHE": "", "JAX_ENABLE_COMPILATION_CACHE": "false"}
    variables["XLA_FLAGS"] = f"--xla_dump_to={tmp_path}"
    command = [sys.executable, "-c", SOLVE.format(solve=solve)]
    subprocess.run(command, check=True, timeout=600, env=variables)
    kernels = list(tmp_path.glob("*.o"))
    assert 0 < len(kernels) < 50


@pytest.mark.parametrize("threads", [None, "3"])
def test_a_client_with_one_thread_leaves_the_environment_as_it_was(threads, monkeypatch):
    monkeypatch.delenv("PJRT_NPROC", raising=False)
    if threads:
        monkeypatch.setenv("PJRT_NPROC", threads)
    assert jax_compat._device_with_one_thread.__wrapped__() not in jax.devices()
    assert os.environ.get("PJRT_NPROC") == threads


def test_a_loop_runs_on_the_default_device_and_gets_every_product_right():
    def products(xp, a, b):
        pairs = [(a, b[0]), (b[0], a), (a, b), (a[0], b[0])]
        return [*(left @ right for left, right in pairs), xp.einsum("ij,i->j", a, b[0])]

    a, b = np.arange(18.0).reshape(2, 3, 3)
    with jax.enable_x64():
        loop = jax_compat.compile_cpu_loop(
            lambda _, *own: products(jax.numpy, *own), ([], a, b), x64=True
        )
        results, _ = loop.run([], a, b)
    assert results[0].devices() == {jax.devices()[0]}
    for result, expected in zip(results, products(np, a, b), strict=True):
        np.testing.assert_array_equal(result, expected)


def test_an_unknown_compiler_option_does_not_drop_the_others():
    lowered = mock.Mock(wraps=jax.jit(lambda x: x + 1).lower(1.0))
    known = {"xla_backend_optimization_level": 1, "xla_cpu_prefer_vector_width": 512}
    compiled = jax_compat._compile(lowered, {"xla_gone": 1, **known, "xla_also_lost": ""})
    assert compiled(1.0) == 2 and lowered.compile.call_args.args == (known,)


def test_an_option_in_xla_flags_is_not_overridden(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_prefer_vector_width=256")
    with mock.patch.object(jax_compat, "_compile") as compile_:
        jax_compat.compile_cpu_loop(lambda x: [x + 1], (jax.numpy.ones(2),), x64=True)
    options = compile_.call_args.args[1]
    assert "xla_backend_optimization_level" in options
    assert "xla_cpu_prefer_vector_width" not in options


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning])
@pytest.mark.parametrize("module", ["jax.core", "flpjax._util.jax_compat", __name__])
def test_a_deprecation_fails_the_tests(category, module):
    """JAX attributes most of its warnings to the caller's module."""
    with pytest.raises(category):
        warnings.warn_explicit("this name is deprecated", category, "file.py", 1, module)

"""Derivative rules, from the final basis and the duals. No pivot is ever differentiated."""

from flpjax._autodiff.rule import solve_differentiably

__all__ = ["solve_differentiably"]

"""Solvers of one instance: pure functions over fixed shapes that never see a batch axis."""

"""The tree method for tables whose cells are piecewise linear."""

"""How many instances run. The only layer that knows the hardware; it never sees a pivot."""

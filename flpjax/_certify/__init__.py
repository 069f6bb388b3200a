"""Checks an answer against the original data. Nothing here knows how the answer was found."""

"""Comparing problems, and damaging files."""

import warnings

import numpy as np
from hypothesis import strategies as st

import flpjax as flp


def sample_text(name):
    return flp.samples.path(name).read_text()


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_same(got, expected, names=True):
    """Every field, given or default, is exactly equal."""
    assert type(got) is type(expected)
    assert got._options == expected._options
    for name in got._fields:
        own, other = np.broadcast_arrays(getattr(got, name), getattr(expected, name))
        np.testing.assert_array_equal(own, other, err_msg=name)
    assert got.batch_shape == expected.batch_shape
    assert not names or got.names == expected.names


_JUNK = [b"", b"\n", b" ", b'"', b",", b";", b"\x00", b"\xff", b"-", b"nan", b"1e999", b"9" * 30]
_JUNK += [b"[", b"}", b"null", b"$", b"*", b"\nRHS\n", b"\n N  X\n", b"Supply", b"Demand", b"Total"]


@st.composite
def damaged(draw, content):
    """The bytes with a few stretches replaced, removed, repeated or cut off."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        stop = start + draw(st.sampled_from([0, 1, 2, 8, 40, len(content)]))
        patch = st.sampled_from([*_JUNK, content[start:stop] * 2]) | st.binary(max_size=3)
        content = content[:start] + draw(patch) + content[stop:]
    return content


def read_or_refuse(read, path):
    """What was read, or None if the file was refused in a message that names it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(path)
    except ValueError as error:
        assert str(error).startswith(str(path)), error
        assert str(error).isprintable()
        return None

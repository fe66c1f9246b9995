"""Damage for property-based tests of the readers."""

from hypothesis import strategies as st

_MARKS = [b"\n", b",", b";", b'"', b" ", b"0x", b"-", b"[", b"{", b"#", b"nan", b"1e999", b"9" * 30]


def mangled(whole):
    """The bytes with a few stretches dropped or replaced, and perhaps cut short."""
    size = 2**16  # places are shares of the length, which a time stamp in the file may change
    junk = st.binary(max_size=3) | st.sampled_from(_MARKS)
    edits = st.lists(st.tuples(st.integers(0, size), st.integers(0, 6), junk), max_size=4)

    def apply(changes, end):
        data = whole
        for share, length, new in changes:
            start = share * len(data) // size
            data = data[:start] + new + data[start + length :]
        return data[: end * len(data) // size]

    return st.builds(apply, edits, st.just(size) | st.integers(0, size))

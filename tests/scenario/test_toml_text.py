"""What is written as TOML reads back, by Python's own parser, as the same data."""

import tomllib

from hypothesis import given
from hypothesis import strategies as st

from mesa_traffic.scenario.toml_text import toml_text

TEXT = st.text(max_size=8) | st.sampled_from(["\x7f", "a.b", "'\"\\", "x" * 120])
PLAIN = TEXT | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False)
TABLE = st.dictionaries(
    TEXT,
    st.recursive(PLAIN, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=4),
    max_size=3,
)


@given(st.dictionaries(TEXT, PLAIN | st.lists(PLAIN) | TABLE | st.lists(TABLE, max_size=3)))
def test_data_reads_back(data):
    assert tomllib.loads(toml_text(data)) == data

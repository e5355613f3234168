"""The parts of `retime`: what may change, how plans are tried, the search and its files."""

"""From the records of a run to its tables, its summary and its files."""

"""The report: one HTML file, in plain words, for a result or for a before and after."""

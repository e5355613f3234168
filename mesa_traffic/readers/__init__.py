"""One module a format. Each fills a `Draft`, from which the scenario is built."""

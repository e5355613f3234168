"""Many runs of one scenario, as one table."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from macro.errors import InputError
from mesa_traffic.analysis.csv_files import write_csv
from mesa_traffic.analysis.folder import check_folder, writing
from mesa_traffic.readers.loading import load
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.state_file import product_version
from mesa_traffic.studies.cluster import on_cluster
from mesa_traffic.studies.cores import usable_cores
from mesa_traffic.studies.jobs import Job, Outcome, simulate
from mesa_traffic.studies.journal import Journal
from mesa_traffic.studies.processes import on_processes

MAX_RUNS = 100_000
TABLE = "runs.csv"
# These change how files are read, so they are applied here: workers never see a file.
_READING = ("demand", "random_trips", "length_unit", "time_unit", "speed_unit", "jam_spacing")

Row = dict[str, Any]


def sweep(
    source: Any,
    vary: Mapping[str, Any] | None = None,
    *,
    replications: int = 1,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run every combination of the values in `vary`, and return a row for each run.

    `source` and `settings` are as for `load`, and `vary` lists values for any other setting.
    Replication r adds r to the seed. The runs go to `workers` processes (default: one for each
    core; 1 stays in this process), or to a Dask `scheduler`, given by address or as a client.
    A run that fails has its message in the column `error`. Those that failed through no fault of
    their settings, as when memory ran out, are listed in the table's `attrs["unfinished"]`.

    With `out`, finished runs are kept in that folder and never repeated, and the table is
    written to `runs.csv`. `progress` is called with the runs done and the runs in all.
    """
    values = {name: _values(name, given) for name, given in (vary or {}).items()}
    settings = {name: value for name, value in settings.items() if value is not None}
    _check_design(values, settings, replications)
    if workers is not None:
        _check_count("workers", workers)
        if scheduler is not None:
            raise InputError("give either workers or a scheduler: a cluster has its own workers")
    cases = _cases(source, values, settings, replications)
    if out is not None:
        check_folder(out, [TABLE])
    journal = Journal(None if out is None else Path(out).expanduser())
    rows = dict(journal.rows)
    jobs = {job.key: job for _, job in cases if job is not None}
    missing = [job for key, job in jobs.items() if key not in rows]
    mishaps: set[str] = set()
    report = progress or (lambda done, total: None)
    report(len(cases) - len(missing), len(cases))
    with closing(_outcomes(missing, workers, scheduler)) as outcomes:
        for done, (job, outcome) in enumerate(outcomes, start=len(cases) - len(missing) + 1):
            rows[job.key] = outcome.row
            if outcome.lasting:
                journal.add(job.key, outcome.row)
            else:
                mishaps.add(job.key)
            report(done, len(cases))
    table = _table([(label, rows[job.key] if job else {}) for label, job in cases])
    table.attrs["unfinished"] = [label["run"] for label, job in cases if job and job.key in mishaps]
    if out is not None:
        with writing(out, "sweep") as stage:
            write_csv(table, stage / TABLE)
    return table


def _values(name: str, given: Any) -> list[Any]:
    single = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    if not single and hasattr(given, "__len__") and len(given) > MAX_RUNS:
        raise InputError(f"{name} has {len(given):,} values, and the limit is {MAX_RUNS:,} runs")
    if isinstance(given, set | frozenset):
        given = sorted(given, key=repr)  # A set's order changes from process to process.
    values = [given] if single else list(given)
    if not values:
        raise InputError(f"{name} has no values to vary. List at least one.")
    try:
        return list(to_jsonable_python(values, fallback=_plain))
    except (TypeError, ValueError):
        raise InputError(f"{name}: the values must be numbers, text, lists or tables") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(value)


def _check_count(name: str, count: Any) -> None:
    if not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"{name} must be a whole number, 1 or more, not {count!r}")


def _check_design(values: Mapping[str, list[Any]], settings: Row, replications: int) -> None:
    _check_count("replications", replications)
    for name in values:
        if name in settings:
            raise InputError(f"{name} is both set and varied. Remove one of the two.")
    if "seed" in values and replications > 1:
        raise InputError("replications vary the seed. Give either them or a list of seeds.")
    if (runs := math.prod(map(len, values.values())) * replications) > MAX_RUNS:
        raise InputError(
            f"the sweep has {runs:,} runs, and the limit is {MAX_RUNS:,}. Use fewer values."
        )


def _cases(
    source: Any, values: Mapping[str, list[Any]], settings: Row, replications: int
) -> list[tuple[Row, Job | None]]:
    """Each run's label and job, in the order of the table. A run that cannot load has no job."""
    reading = set(_READING)
    if "random_trips" in {*values, *settings}:
        reading.add("seed")
    loaded: dict[str, tuple[Scenario, str] | InputError] = {}

    def read(case: Row) -> tuple[Scenario, str] | InputError:
        early = {name: value for name, value in case.items() if name in reading}
        if (text := json.dumps(early)) not in loaded:
            try:
                scenario = load(source, **settings | early)
                loaded[text] = scenario, _digest(product_version(), scenario.model_dump_json())
            except InputError as error:
                loaded[text] = error
                return error
            if scenario.network.functions and scenario.scale != "micro":
                raise InputError(
                    "a sweep cannot send a junction rule written in Python to its workers, or "
                    "know whether it has changed. Call run in a loop instead."
                )
        return loaded[text]

    cases: list[tuple[Row, Job | None]] = []
    for combination in product(*values.values()):
        case = dict(zip(values, combination, strict=True))
        first = read(case)
        for replication in range(replications):
            label = {"run": len(cases), **case, "replication": replication}
            seeded = dict(case)
            if not isinstance(first, InputError):
                seeded.setdefault("seed", first[0].seed + replication)
                label["seed"] = seeded["seed"]
            if isinstance(found := read(seeded) if replication else first, InputError):
                cases.append((label | {"error": str(found)}, None))
                continue
            late = {name: value for name, value in seeded.items() if name not in reading}
            cases.append((label, Job(_digest(found[1], json.dumps(late)), found[0], late)))
    job = next((job for _, job in cases if job is not None), None)
    if job is None:
        raise InputError(cases[0][0]["error"])
    for name in (name for name in values if name not in reading):
        _check_name(job.scenario, name, values[name][0])
    return cases


def _check_name(scenario: Scenario, name: str, value: Any) -> None:
    """Refuse a misspelt setting now. It shows as an error that does not depend on the value."""
    errors = set()
    for probe in (value, 0.25, 0.75):
        try:
            load(scenario, **{name: probe})
            return
        except InputError as error:
            errors.add(str(error))
    if len(errors) == 1:
        raise InputError(errors.pop())


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:32]


def _outcomes(
    jobs: Sequence[Job], workers: int | None, scheduler: Any
) -> Generator[tuple[Job, Outcome], None, None]:
    if workers == 1 or not jobs:
        return ((job, simulate(job.scenario, job.settings)) for job in jobs)
    if scheduler is not None:
        return on_cluster(jobs, scheduler)
    return on_processes(jobs, workers or usable_cores())


def _table(runs: Sequence[tuple[Row, Row]]) -> pd.DataFrame:
    """Labels first and the error last. Counts stay whole numbers beside a failed run's blanks."""
    rows = [label | row | label for label, row in runs]
    names = dict.fromkeys(name for row in rows for name in row)
    last = [name for name in ("gridlock", "warnings") if name in names] + ["error"]
    columns = {}
    for name in (*(name for name in names if name not in last), *last):
        cells = [row.get(name) for row in rows]
        cells = [json.dumps(cell) if isinstance(cell, list | dict) else cell for cell in cells]
        kinds = {type(cell) for cell in cells} - {type(None)}
        nullable = "Int64" if kinds == {int} else "boolean" if kinds == {bool} else None
        columns[name] = pd.Series(cells, dtype=nullable if None in cells else None)
    return pd.DataFrame(columns)

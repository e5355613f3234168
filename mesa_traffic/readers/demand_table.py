"""Demand as a CSV, in long form or as a matrix, or as the `[[demand]]` of a TOML file."""

from macro.errors import listing
from mesa_traffic.readers.draft import Draft, Entry
from mesa_traffic.readers.files import File
from mesa_traffic.readers.scenario_file import read_scenario
from mesa_traffic.readers.tables import TOTALS, Row, Table, find_header, first_rows
from mesa_traffic.readers.values import clean_id, finite

_COLUMNS = {
    "from": "origin o source o_zone_id orig_taz from_zone from_zone_id from_node from_node_id "
    "o_node_id origin_id origin_zone orig",
    "to": "destination d target d_zone_id dest_taz to_zone to_zone_id to_node to_node_id "
    "d_node_id destination_id destination_zone dest",
    "from_road": "",
    "to_road": "",
    "path": "route",
    "flow": "veh/h vph",
    "trips": "volume total demand count vehicles",
    "start": "start_time begin",
    "end": "end_time",
    "demand_factor": "",
}
_TOTALS = (*TOTALS, "all")  # as pandas calls its margins
_PER_HOUR = ("veh/h", "veh/hr", "vph", "vehicles/hour", "vehicles/h", "per hour", "/h", "1/h")


def read_toml(file: File, draft: Draft) -> None:
    """Add the demand of a scenario file, or of a file that holds nothing else."""
    data = read_scenario(file)
    entries, draft.demand_factor = data.get("demand"), data.get("demand_factor")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise file.error("it has no demand. Write each flow under [[demand]].")
    for entry in entries:
        ends = {end: str(entry[end]) for end in ("from", "to") if end in entry}
        draft.add_demand(entry | ends, file, 0)


def read_table(file: File, draft: Draft) -> None:
    """Add the demand of a table: a row for each flow, or a row for each origin."""
    _, line, _, found = find_header(file, _COLUMNS)
    starts, amounts = found & {"from", "from_road", "path"}, found & {"flow", "trips"}
    table = None
    if not (starts and amounts and "to" in found):
        table = _matrix(file, draft, line if len(found) > 1 else None)
    if table is None:
        table = Table.read(file, _COLUMNS, (min(starts or {"from"}), min(amounts or {"trips"})))
        if unknown := table.unknown(_COLUMNS):
            if not found & {"to", "to_road", "path"}:
                text = f"the table has no column 'to'. Rename or remove {listing(unknown)}."
                raise file.error(text, table.line)
            draft.ignored.append(f"The columns {listing(unknown)} of {file.name}.")
        if (unit := table.units.get("flow")) and unit.lower() not in _PER_HOUR:
            raise file.error(f"flow must be in veh/h, not {unit!r}", table.line)
        for row in table.rows:
            factor = row.number("demand_factor")
            if row is not table.rows[0] and factor != draft.demand_factor:
                raise row.error("demand_factor must be the same in every row")
            draft.demand_factor = factor
            entry = _entry(row, draft)
            if entry.get("flow") or entry.get("trips"):
                draft.add_demand(entry, file, row.line)
    if not table.rows:
        raise file.error("the table has no rows below its header")
    draft.assumed += table.notes.values()
    if not table.index.keys() & {"start", "end"}:
        draft.read.append(f"{file.name} has no times: its trips are spread over the first hour.")


def _entry(row: Row, draft: Draft) -> Entry:
    entry: Entry = {key: row.number(key) for key in ("flow", "trips")}
    if entry["flow"] is None and row.table.units.get("trips", "").lower() in _PER_HOUR:
        entry = {"flow": entry["trips"]}
    if all(value is None for value in entry.values()):
        raise row.error("trips or flow has no number. Fill it in, or remove the row.")
    entry |= {key: row.measure(key, "time", None) for key in ("start", "end")}
    for key in ("from", "to"):
        known = row.raw(key) in draft.declared or row.text(key) or key == "from"
        entry[key] = (known and row.raw(key)) or None
    for key in ("from_road", "to_road"):
        name = row.raw(key)
        entry[key] = name if name in draft.roads else clean_id(row.text(key)) or None
    entry["path"] = row.ids("path", draft.roads) or None
    return {key: value for key, value in entry.items() if value is not None}


def _matrix(file: File, draft: Draft, named: int | None) -> Table | None:
    """Read origins down and destinations across, if some row is a header of nodes.

    `named` is the line of a row that may be the header of the long form instead.
    """
    places = {clean_id(node) for node in (*draft.on_roads(), *draft.declared, *draft.zones)}
    for delimiter, line, header in first_rows(file):
        targets = [cell for cell in header[1:] if cell and cell.lower() not in _TOTALS]
        known = sum(clean_id(cell) in places for cell in targets)
        if known and clean_id(header[0]) not in places and finite(header[0]) is None:
            if named and (line > named or known < len(targets)):
                continue
            table = Table(file, delimiter, line, header)
            _add_cells(table, draft, places)
            return table
    return None


def _add_cells(table: Table, draft: Draft, places: set[str]) -> None:
    def is_total(label: str) -> bool:
        return label.lower() in _TOTALS and label not in places

    for row in table.rows:
        if is_total(origin := row.cells[0]):
            continue
        if not origin or any(table.header[len(row.cells) :]):
            raise row.error("a row of a matrix needs its origin, then a cell for each destination")
        for target, cell in zip(table.header[1:], row.cells[1:], strict=False):
            if not is_total(target) and (trips := row.number(f"the cell for {target!r}", cell)):
                if not target:
                    raise row.error(f"{cell!r} stands in a column without a destination")
                draft.add_demand(
                    {"from": origin, "to": target, "trips": trips}, table.file, row.line
                )
    draft.read.append(f"{table.file.name} is a matrix, with origins down and destinations across.")

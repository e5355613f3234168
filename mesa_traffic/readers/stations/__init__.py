"""A table of detector stations along a motorway, as measurements and as a network."""

from mesa_traffic.readers.stations.measured import Stations
from mesa_traffic.readers.stations.motorway import draft_of
from mesa_traffic.readers.stations.table import holds_stations, read_stations

__all__ = ["Stations", "draft_of", "holds_stations", "read_stations"]

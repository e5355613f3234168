"""Within a step, each belt works on a view of the fleet with a clock and lists of its own."""

from macro.compiled.jit import inlined
from mesa_traffic.micro.crossing import call_node
from mesa_traffic.micro.rows import Belts, Fleet


@inlined
def deal_links(fleet: Fleet, belts: Belts) -> None:
    """Give each belt the time, and those of its links that need work."""
    for number in range(len(belts.clocks)):
        belts.clocks[number] = fleet.clock[0]
        own = belts.clocks[number]
        own.belt, own.occupied, own.arrived, own.arrival_sum = number + 1, 0, 0, 0.0
    for link in fleet.occupied[: fleet.clock[0].occupied]:
        number = belts.of_link[link]
        belts.occupied[belts.rows[number].first_occupied + belts.clocks[number].occupied] = link
        belts.clocks[number].occupied += 1


@inlined
def collect_links(fleet: Fleet, belts: Belts) -> None:
    """Add up the belts in their order, and call the nodes that a vehicle reached out of turn."""
    clock, late = fleet.clock[0], False
    clock.free, clock.occupied, clock.moving = belts.clocks[-1].free, 0, 0
    for number, belt in enumerate(belts.rows):
        own = belts.clocks[number]
        for k in range(own.occupied):
            fleet.occupied[clock.occupied + k] = belts.occupied[belt.first_occupied + k]
        clock.occupied += own.occupied
        clock.moving += own.moving
        clock.arrived += own.arrived
        clock.arrival_sum += own.arrival_sum
        late |= own.late
    clock.updates += clock.moving
    for number in range(len(fleet.nodes) if late else 0):
        if fleet.nodes[number].late:
            fleet.nodes[number].late = False
            call_node(fleet, number)

"""Generated files, read here and run by SUMO itself."""

import random
import subprocess
from collections import defaultdict
from itertools import pairwise, product
from pathlib import Path
from xml.etree import ElementTree

import pytest

import mesa_traffic as mt
from tests.readers.sumo.writing import tag, vehicles

sumo = pytest.importorskip("sumo", reason="SUMO is not installed: pip install eclipse-sumo")
SIDE = 4
NODES = [f"{x}{y}" for x, y in product("ABCD", range(SIDE))]
# Without these, SUMO's routes would depend on its traffic and on penalties for turns.
FREE_FLOW = {
    "device.rerouting.adaptation-interval": 0,
    "weights.minor-penalty": 0,
    "weights.turnaround-penalty": 0,
    "junction-taz": "true",
    "ignore-route-errors": "true",
    "no-step-log": "true",
}


def call(program, folder, *arguments):
    command = [Path(sumo.SUMO_HOME, "bin", program), *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


def neighbours(node):
    steps = ((abs(ord(node[0]) - ord(n[0])) + abs(int(node[1]) - int(n[1])), n) for n in NODES)
    return [other for distance, other in steps if distance == 1]


EDGES = [node + other for node in NODES for other in neighbours(node)]
RESERVED = {"B1B2": {"allow": "bus"}, "C2C1": {"disallow": "truck"}}
OPEN = [edge for edge in EDGES if edge not in RESERVED]


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """A grid with uneven lengths, so that no two paths tie, and with lights at B1."""
    folder, chance = tmp_path_factory.mktemp("grid"), random.Random(1)
    kinds = defaultdict(lambda: "unregulated", B1="traffic_light")
    nodes = [tag("node", id=n, x=ord(n[0]) * 300, y=int(n[1]) * 300, type=kinds[n]) for n in NODES]
    edges = [
        tag("edge", id=e, from_=e[:2], to=e[2:], length=length, speed=15, **RESERVED.get(e, {}))
        for e in EDGES
        for length in [100 if e in RESERVED else round(chance.uniform(200, 900), 2)]
    ]
    (folder / "n.xml").write_text(tag("nodes", *nodes))
    (folder / "e.xml").write_text(tag("edges", *edges))
    call(
        "netconvert", folder, "-n", "n.xml", "-e", "e.xml", "-o", "g.net.xml", "--no-internal-links"
    )
    return folder / "g.net.xml"


def walk(chance):
    edges = [chance.choice(OPEN)]
    for _ in range(chance.randint(1, 5)):
        onward = [e for e in OPEN if e[:2] == edges[-1][2:] and e[2:] != edges[-1][:2]]
        edges.append(chance.choice(onward))
    return edges


def some_way(chance):
    """The attributes and children that say where a trip or flow goes."""
    a, b, c, d = chance.sample(OPEN, 4)
    p, q, r = chance.sample(NODES, 3)
    stop = tag(
        "stop", **chance.choice([{"edge": b}, {"lane": f"{b}_0"}, {"busStop": "s"}]), duration=1
    )
    return chance.choice(
        [
            ({"from_": a, "to": f"{b} "}, ""),
            ({"from_": a, "to": b, "type": chance.choice(["bus", "lorry"])}, ""),
            ({"from_": a, "to": b, "via": f"{c} {d}"}, ""),
            ({"from_": a}, ""),
            ({"from_": a, "via": c}, ""),
            ({"from_": a}, stop),
            ({"from_": a, "to": c}, stop),
            ({"from_": a, "to": a, "departPos": 150, "arrivalPos": 20}, ""),
            ({"fromJunction": p, "toJunction": q}, ""),
            ({"fromJunction": p, "toJunction": q, "viaJunctions": r}, ""),
            ({"fromTaz": "west", "toTaz": "east"}, ""),
            ({"fromTaz": "west", "to": b}, ""),
            ({"from_": a, "to": b, "fromTaz": "west", "toTaz": "east"}, ""),
        ]
    )


def some_flow(chance, name, begin):
    number, end = chance.randint(1, 12), begin + chance.randint(1, 300)
    rate = chance.choice(
        [
            {"period": chance.choice([7, 20, 37.5, "0:01:10"])},
            {chance.choice(["vehsPerHour", "perHour"]): chance.randint(20, 400)},
        ]
    )
    way, inside = chance.choice([some_way(chance), some_way(chance), ({"route": "r"}, "")])
    times = chance.choice([rate | {"end": end}, rate | {"number": number}, None, None])
    if times or chance.random() < 0.5:
        return tag(
            "flow", inside, id=name, begin=begin, **way, **times or {"end": end, "number": number}
        )
    amount = chance.choice([rate, {"number": number}, rate | {"number": number}])
    return tag("interval", tag("flow", inside, id=name, **way, **amount), begin=begin, end=end)


def some_vehicle(chance, name, depart):
    way, inside = some_way(chance)
    own = tag("route", edges=" ".join(walk(chance)))
    return chance.choice(
        [
            tag("trip", inside, id=name, depart=depart, **way),
            tag("trip", inside, id=name, depart=depart, **way),
            tag("vehicle", own, id=name, depart=depart),
            tag("vehicle", id=name, depart=f"0:{depart // 60:02}:{depart % 60:02}", route="laps"),
        ]
    )


def write_case(seed, folder, network):
    chance = random.Random(seed)
    # Which single vehicles a broken scale keeps depends on when SUMO loads them among the flows'.
    makers = chance.choice([[some_flow], [some_vehicle], [some_flow, some_vehicle]])
    scale = chance.choice([1, 1, 2, 0.5, 1.5, 0.3] if len(makers) == 1 else [1, 2])
    begin = chance.choice([0, 0, 90]) if scale % 1 == 0 or makers == [some_flow] else 0
    times = sorted(chance.randint(0, 400) for _ in range(10))
    parts = [chance.choice(makers)(chance, f"v{k}", time) for k, time in enumerate(times)]
    definitions = [
        tag("vType", id="bus", vClass="bus", scale=chance.choice([1, 2]) if scale % 1 == 0 else 1),
        tag("vType", id="lorry", vClass="truck"),
        tag("route", id="r", edges=" ".join(walk(chance))),
        tag("route", id="laps", edges="A0A1 A1B1 B1B0 B0A0", repeat=2),
        tag("busStop", id="s", lane="D2D3_0"),
        tag("taz", id="west", edges="A0A1 A2A1 A3B3"),
        tag("taz", *(tag("tazSink", id=edge, weight=1) for edge in ("C0D0", "D1D2")), id="east"),
        # SUMO keeps the speeds that it finds at its first search, so that must come first.
        tag("trip", id="first", depart=begin, from_="A0A1", to="A1A2"),
    ]
    (folder / "my things.add.xml").write_text(tag("additional", *definitions))
    (folder / "part.xml").write_text(tag("routes", *parts[3:6]))
    included = tag("include", href="part.xml")
    (folder / "a.rou.xml").write_text(tag("routes", *parts[:3], included, *parts[6:]))
    options = FREE_FLOW | {
        chance.choice(["net-file", "net", "n"]): network,
        chance.choice(["route-files", "routes", "r"]): "a.rou.xml",
        chance.choice(["additional-files", "additional", "a"]): "my%20things.add.xml",
        chance.choice(["begin", "b"]): begin,
        chance.choice(["with-taz", "device.rerouting.with-taz"]): chance.choice(["true", "false"]),
        "scale": scale,
    }
    settings = (tag(name, value=value) for name, value in options.items())
    (folder / "run.sumocfg").write_text(tag("configuration", *settings))
    return begin


def driven_by_sumo(folder, begin):
    flags = ("--vehroutes", "out.xml", "--vehroutes.intended-depart", "--vehroutes.last-route")
    call("sumo", folder, "-c", "run.sumocfg", *flags)
    departures = defaultdict(list)
    for vehicle in ElementTree.parse(folder / "out.xml").iter("vehicle"):
        path = tuple(vehicle.find("route").get("edges").split())
        departures[path].append(float(vehicle.get("depart")) - begin)
    return departures


def assert_same_vehicles(folder, begin=0):
    theirs, ours = driven_by_sumo(folder, begin), defaultdict(list)
    # Nor may ours depend on red lights, which SUMO's free-flow routes do not see.
    scenario = mt.load(folder / "run.sumocfg", signals=[])
    for time, path in vehicles(scenario):
        ours[path].append(time)
    assert scenario.provenance.counts["trips"] == sum(map(len, theirs.values()))
    assert ours.keys() == theirs.keys()
    for path, times in theirs.items():
        assert sorted(ours[path]) == pytest.approx(sorted(times), abs=0.011), path


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_number_departures_and_routes(seed, network, tmp_path):
    assert_same_vehicles(tmp_path, write_case(seed, tmp_path, network))


def configure(folder, network, additional, routes="", **options):
    (folder / "a.add.xml").write_text(tag("additional", *additional))
    (folder / "a.rou.xml").write_text(tag("routes", *routes))
    options |= FREE_FLOW | {"n": network, "a": "a.add.xml", "r": "a.rou.xml"}
    settings = (tag(name, value=value) for name, value in options.items())
    (folder / "run.sumocfg").write_text(tag("configuration", *settings))


@pytest.mark.parametrize("rule", [{}, {"disallow": "passenger"}, {"allow": "passenger"}])
def test_detours(rule, network, tmp_path):
    closing = tag("interval", tag("closingReroute", id="B0C0", **rule), begin=400, end=950)
    flows = [
        tag("flow", tag("route", edges="A1A0 A0B0 B0C0 C0D0"), id="f", end=1500, period=250),
        tag("flow", id="g", from_="A0B0", to="C0D0", begin=100, end=1500, period=250),
    ]
    configure(tmp_path, network, [tag("rerouter", closing, id="r", edges="A0B0")], flows)
    assert_same_vehicles(tmp_path)


def program(chance, name, links, **attributes):
    states = ["".join(chance.choice("Grry") for _ in range(links)) for _ in range(5)]
    jumps = [{"next": chance.randrange(5)} if chance.random() < 0.3 else {} for _ in states]
    phases = (
        tag("phase", state=state, duration=chance.randint(2, 20), **jump)
        for state, jump in zip(states, jumps, strict=True)
    )
    return tag("tlLogic", *phases, id="B1", type="static", programID=name, **attributes)


def nema(chance, links):
    greens = {1: 10, 2: 20, 4: 15, 6: 35, 7: 4, 8: 6}
    times = {"duration": 99, "minDur": 3, "vehext": 2, "yellow": 3, "red": 2}
    states = ["".join("rG"[link % 6 == k] for link in range(links)) for k in range(6)]
    phases = [
        tag("phase", name=name, maxDur=green, state=state, **times)
        for (name, green), state in zip(greens.items(), states, strict=True)
    ]
    settings = {
        "ring1": "1,2,0,4",
        "ring2": "0,6,7,8",
        "barrierPhases": "4,8",
        "barrier2Phases": "2,6",
        "maxRecall": "1,2,4,6,7,8",
        "total-cycle-length": 60,
        "coordinate-mode": "true",
        "controllerType": chance.choice(["TS2", "Type170"]),
    }
    params = [tag("param", key=key, value=value) for key, value in settings.items()]
    offset = chance.randint(0, 59)
    return tag("tlLogic", *phases, *params, id="B1", type="NEMA", programID="n", offset=offset)


@pytest.mark.parametrize("seed", range(12))
def test_the_lights_at_every_second(seed, network, tmp_path):
    chance, connections = random.Random(seed), ElementTree.parse(network).iter("connection")
    turns = {
        int(c.get("linkIndex")): (c.get("from"), c.get("to")) for c in connections if c.get("tl")
    }
    begin, links = chance.choice([0, 77, 1000]), len(turns)
    parts = [program(chance, name, links, offset=chance.randint(-50, 200)) for name in "ab"]
    schedule = tag("WAUT", tag("wautSwitch", time=50, to="0"), id="w", refTime=9, startProg="a")
    parts += [
        [],
        [tag("tlLogic", id="B1", programID="a", offset=13)],
        [schedule, tag("wautJunction", wautID="w", junctionID="B1")] if begin else [],
        [nema(chance, links)],
    ][seed % 4]
    parts.append(tag("timedEvent", type="SaveTLSStates", source="B1", dest="lights.xml"))
    configure(tmp_path, network, parts, begin=begin, end=begin + 500)
    call("sumo", tmp_path, "-c", "run.sumocfg")
    (signal,) = mt.load(tmp_path / "run.sumocfg").signals
    seconds = [phase for phase in signal.phases for _ in range(round(phase.duration))]
    shown = [step.get("state") for step in ElementTree.parse(tmp_path / "lights.xml").getroot()]
    assert len(shown) == 500
    for time, state in list(enumerate(shown))[300:]:  # once the program has settled
        phase = seconds[round(time - signal.offset) % len(seconds)]
        going = {*phase.green, *phase.permitted}
        assert [turns[k] in going or turns[k][0] in going for k in range(links)] == [
            light in "Gg" for light in state
        ]


def test_every_option_at_its_default_is_harmless(network, tmp_path):
    call("sumo", tmp_path, "--save-template", "run.sumocfg")
    options = ElementTree.parse(tmp_path / "run.sumocfg")
    options.find(".//net-file").set("value", str(network))
    options.write(tmp_path / "run.sumocfg")
    assert mt.load(tmp_path / "run.sumocfg").provenance.assumed == ()


@pytest.mark.parametrize(
    "flags", ["--crossings.guess", "--no-internal-links", "--crossings.guess --lefthand"]
)
def test_right_of_way_among_footpaths_and_crossings(flags, tmp_path):
    places = {"J": (0, 0), "W": (-200, 0), "E": (200, 0), "N": (0, 200), "S": (0, -200)}
    nodes = [
        tag("node", id=name, x=x, y=y, type="priority_stop") for name, (x, y) in places.items()
    ]
    edges = [
        tag("edge", id=a + b, from_=a, to=b, priority=1 + (arm in "WE"), sidewalkWidth=2)
        for arm in "WENS"
        for a, b in pairwise((arm, "J", arm))
    ]
    (tmp_path / "n.xml").write_text(tag("nodes", *nodes))
    (tmp_path / "e.xml").write_text(tag("edges", *edges))
    flags = [*flags.split(), "--no-turnarounds", "-o", "x.net.xml"]
    call("netconvert", tmp_path, "-n", "n.xml", "-e", "e.xml", *flags)
    scenario = mt.load(tmp_path / "x.net.xml")
    turns = {turn.road[0] + turn.next_road[1]: turn for turn in scenario.movements}
    foes = {name: {a[0] + b[1] for a, b in turn.gives_way_to} for name, turn in turns.items()}
    near, far = "NS" if "--lefthand" in flags else "SN"
    assert foes["WE"] == foes["W" + near] == set()
    assert foes["W" + far] == {"EW", "E" + far}
    assert foes[near + "E"] == {"WE"}
    assert foes[near + far] >= {"WE", "EW", "W" + far, "E" + near}
    assert {name[0] for name, turn in turns.items() if turn.stop} == {"N", "S"}
    assert (turns["WE"].length == 0) == ("--no-internal-links" in flags)
    assert scenario.provenance.assumed == ()

import pytest

import mesa_traffic as mt


def roads(scenario):
    return {road.id: road for road in scenario.roads}


def trips(scenario):
    return {(flow.source, flow.target): flow.volume for flow in scenario.demand}


def notes(scenario, kind):
    return " ".join(getattr(scenario.provenance, kind))


def substance(scenario):
    return scenario.model_dump(exclude={"name", "provenance"})


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def refusal(source, **settings):
    with pytest.raises(mt.InputError) as caught:
        mt.load(source, **settings)
    return str(caught.value)

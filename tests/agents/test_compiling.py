import mesa_traffic as mt
from mesa_traffic.micro import stepping


def test_the_agents_engine_compiles_nothing_while_it_is_timed():
    model = mt.TrafficModel("merge", scale="micro", engine="agents", vehicle_length=20, duration=60)
    kernels = stepping.begin_step, stepping.finish_step
    before = [len(kernel.signatures) for kernel in kernels]
    model.step()
    assert all(before)
    assert before == [len(kernel.signatures) for kernel in kernels]

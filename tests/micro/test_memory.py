import gc
import weakref

import mesa_traffic as mt


def test_large_models_do_not_wait_for_the_collector():
    models = weakref.WeakSet()
    gc.disable()
    try:
        for _ in range(4):
            models.add(mt.TrafficModel("merge", vehicle_length=0.04))  # 80,000 agents
            assert len(models) <= 2
    finally:
        gc.enable()

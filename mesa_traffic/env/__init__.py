"""Environments in which agents learn to run signals. They need the extra `rl`."""

from importlib.util import find_spec

if missing := [name for name in ("gymnasium", "pettingzoo") if find_spec(name) is None]:
    raise ImportError(
        f"mesa_traffic.env needs {' and '.join(missing)}. Install mesa-traffic with its extra rl, "
        'as in: pip install ".[rl]"'
    )

from mesa_traffic.env.parallel import parallel_env
from mesa_traffic.env.single import SignalEnv

__all__ = ["SignalEnv", "parallel_env"]

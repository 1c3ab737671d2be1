"""CPU time, with the part that goes on compiling counted apart.

Most engines compile inside the call that samples, so the compilers themselves are watched. That
changes them for the whole process, which is why only an engine's own process does it.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import wraps
from typing import Any


def cpu_seconds() -> float:
    """Return the time of all threads, and of finished children such as a C compiler."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


class CompileMeter:
    """Adds up in `seconds` the time inside PyTensor's, Numba's and JAX's compilers."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._since = 0.0, 0, 0.0
        if "pymc" in sys.modules:
            self._watch_pymc()
        if "numba" in sys.modules:
            self._watch_numba()
        if "jax" in sys.modules:
            self._watch_jax()

    def enter(self, *_: Any) -> None:
        if not self._depth:
            self._since = cpu_seconds()
        self._depth += 1

    def leave(self, *_: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += cpu_seconds() - self._since

    def counting(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return the function, with all its time counted as compiling."""

        @wraps(function)
        def counted(*arguments: Any, **keywords: Any) -> Any:
            self.enter()
            try:
                return function(*arguments, **keywords)
            finally:
                self.leave()

        return counted

    def _watch_pymc(self) -> None:
        import numba  # noqa: F401  PyTensor would import it only once it compiles.
        import pymc as pm
        import pytensor

        places = [(pytensor, "function"), (pm.Model, "logp"), (pm.Model, "logp_dlogp_function")]
        if "nutpie" in sys.modules:
            places.append((sys.modules["nutpie"], "compile_pymc_model"))
        for owner, name in places:
            setattr(owner, name, self.counting(getattr(owner, name)))

    def _watch_numba(self) -> None:
        from numba.core import event

        methods = {"on_start": self.enter, "on_end": self.leave}
        event.register("numba:compiler_lock", type("Listener", (event.Listener,), methods)())

    def _watch_jax(self) -> None:
        from jax import monitoring

        def when_compiling(act: Callable[[], None]) -> Callable[..., None]:
            return lambda name, *_, **__: act() if name.startswith("/jax/core/compile/") else None

        # JAX announces the start of each stage as a scalar, and its end as a duration.
        monitoring.register_scalar_listener(when_compiling(self.enter))
        monitoring.register_event_duration_secs_listener(when_compiling(self.leave))

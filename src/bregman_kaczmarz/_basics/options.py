"""A method and its options, checked once for `solve` and `iterates`."""

from __future__ import annotations

from dataclasses import dataclass

from .types import EPS, non_negative, one_of, whole

METHODS = ("bk", "exact", "em", "rem", "heavy_ball")
NAMED = (*METHODS, "sweep")
MEMORY = 4  # updates that a sweep remembers; on CT, more gain next to nothing
_OWNERS = {
    "memory": ("sweep",),
    "step_size": ("bk", "em", "heavy_ball"),
    "beta": ("heavy_ball",),
    "momentum": ("em", "rem", "heavy_ball"),
    "restart": ("em", "rem", "heavy_ball"),
}


@dataclass(frozen=True)
class Method:
    """One update rule. See `solve` for the meaning of the fields."""

    name: str
    step_size: str = "adaptive"
    beta: float = 0.0
    published: bool = False
    tol: float = 0.0
    restart: int | None = None  # 0 is never; None leaves the choice to `solve`
    memory: int = MEMORY

    @property
    def has_momentum(self) -> bool:
        """Whether a step uses the one before it."""
        return self.name in _OWNERS["momentum"]


def choose_method(
    name: str,
    step_size: str | None = None,
    beta: float | None = None,
    momentum: str | None = None,
    tol: float | None = None,
    restart: int | None = None,
    memory: int | None = None,
) -> Method:
    """Check the options, and refuse one that the method would silently ignore."""
    one_of("method", name, ("auto", *NAMED))
    given = {"step_size": step_size, "beta": beta, "momentum": momentum, "restart": restart}
    given["memory"] = memory
    for option, value in given.items():
        if value is not None and name not in _OWNERS[option]:
            owners = ", ".join(map(repr, _OWNERS[option]))
            raise ValueError(f"{option} applies to method {owners}, not to {name!r}")
    if step_size is not None:
        one_of("step_size", step_size, ("adaptive", "fixed"))
    if momentum is not None:
        one_of("momentum", momentum, ("carried", "published"))
    published = momentum == "published"
    if tol is not None and not published:
        raise ValueError(
            "tol guards the momentum when momentum='published'; for accuracy, set rtol or atol"
        )
    if name == "heavy_ball" and (beta is None or non_negative("beta", beta) >= 1):
        raise ValueError(f"method 'heavy_ball' needs 0 <= beta < 1, got beta={beta}")
    return Method(
        name,
        step_size or "adaptive",
        float(beta or 0),
        published,
        non_negative("tol", EPS if tol is None else tol) if published else 0.0,
        None if restart is None else whole("restart", restart or 0, 0),
        MEMORY if memory is None else whole("memory", memory, 0),
    )

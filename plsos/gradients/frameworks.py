"""Lets JAX and PyTorch differentiate a function that Autograd can. Neither is imported unasked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from autograd import make_vjp

from plsos.runtime.types import Floats


def framework_of(values: Any) -> str | None:
    """The package's name, for an array of JAX's or PyTorch's or a list that holds one."""
    for value in values if isinstance(values, list | tuple) else [values]:
        package = type(value).__module__.partition(".")[0].removesuffix("lib")
        if package in ("jax", "torch"):
            return package
    return None


@dataclass(frozen=True)
class Bridge:
    """`function` takes a vector to an array of this `shape`, and runs outside the framework.

    In single precision the result is rounded towards `side`·∞, so that a bound stays true.
    """

    function: Callable[[Any], Any]
    shape: tuple[int, ...]
    side: int = 0

    def __call__(self, values: Any) -> Any:
        return self._jax(values) if framework_of(values) == "jax" else self._torch(values)

    def _value(self, values: Any, kind: Any) -> Floats:
        exact = np.asarray(self.function(np.array(values, dtype=float)), dtype=float)
        near = exact.astype(kind)
        if self.side and self.side * (float(near) - exact) < 0:
            return np.asarray(np.nextafter(near, np.array(self.side * math.inf, kind)))
        return near

    def _pullback(self, values: Any, cotangent: Any) -> Floats:
        pullback, _ = make_vjp(self.function)(np.array(values, dtype=float))
        return np.asarray(pullback(np.array(cotangent, dtype=float)), np.asarray(values).dtype)

    def _jax(self, values: Any) -> Any:
        import jax

        values = jax.numpy.asarray(values)
        values = values.astype(jax.numpy.result_type(values, jax.numpy.float32, float))

        def call(function: Callable[..., Floats], shape: tuple[int, ...], *arrays: Any) -> Any:
            if not any(isinstance(array, jax.core.Tracer) for array in arrays):
                return jax.numpy.asarray(function(*arrays))  # so that our own errors pass through
            result = jax.ShapeDtypeStruct(shape, arrays[0].dtype)
            return jax.pure_callback(function, result, *arrays, vmap_method="sequential")

        @jax.custom_vjp
        def bridged(x: Any) -> Any:
            return call(lambda y: self._value(y, y.dtype), self.shape, x)

        bridged.defvjp(
            lambda x: (bridged(x), x),
            lambda x, cotangent: (call(self._pullback, x.shape, x, cotangent),),
        )
        return bridged(values)

    def _torch(self, values: Any) -> Any:
        import torch

        if isinstance(values, list | tuple):
            values = torch.stack([torch.as_tensor(value) for value in values])
        values = values.to(torch.promote_types(values.dtype, torch.float32))

        def forward(context: Any, x: Any) -> Any:
            context.values = array = x.detach().cpu().numpy().copy()
            return torch.as_tensor(self._value(array, array.dtype), device=x.device)

        @torch.autograd.function.once_differentiable
        def backward(context: Any, cotangent: Any) -> Any:
            slopes = self._pullback(context.values, cotangent.cpu().numpy())
            return torch.as_tensor(slopes, device=cotangent.device)

        methods = {"forward": staticmethod(forward), "backward": staticmethod(backward)}
        return type("Bridged", (torch.autograd.Function,), methods).apply(values)  # type: ignore[attr-defined]

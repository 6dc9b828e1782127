"""Arrays and dicts that cannot be changed, since proofs are remembered by the Problem they hold."""

from typing import Any, NoReturn, TypeVar

import numpy as np

UNCHANGEABLE = "A Problem cannot be changed. Make a variant, as in problem.replace(dt=0.005)."
_Value = TypeVar("_Value")


def frozen_array(values: Any) -> np.ndarray:
    """It lives in `bytes`, so its writeable flag cannot be set again."""
    array = np.array(values, dtype=np.float64)
    return np.ndarray(array.shape, np.float64, array.tobytes())


class FrozenDict(dict[str, _Value]):
    """Unlike a MappingProxyType, it can be pickled and copied."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(UNCHANGEABLE)

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

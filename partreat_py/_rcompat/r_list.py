"""R's named list."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


class RList(Mapping[str, Any]):
    """The result of one of parTreat's functions: read-only fields, by attribute and by key.

    Examples
    --------
    >>> import numpy as np
    >>> from partreat_py import waq
    >>> X, Y = np.random.default_rng(0).laplace(size=(2, 1000))
    >>> result = waq(X, Y + 2)
    >>> round(result.tau, 1), round(result["se"], 2), list(result)
    (1.9, 0.05, ['tau', 'se', 'w'])
    """

    __slots__ = ("_fields",)

    def __init__(self, **fields: Any) -> None:
        self._fields = fields

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._fields:
            raise AttributeError(f"This result has no {name!r}; it has {', '.join(self)}.")
        return self._fields[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return set(self) == set(other) and all(np.array_equal(self[k], other[k]) for k in self)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(f"{name:<{width}}  {_brief(value)}" for name, value in self.items())


def _brief(value: Any) -> str:
    if np.ndim(value) == 0:
        return f"{value:.7g}"
    first = ", ".join(f"{item:.4g}" for item in value.flat[:3])
    more = ", ..." if value.size > 3 else ""
    return f"[{first}{more}] ({' x '.join(map(str, value.shape))} values)"

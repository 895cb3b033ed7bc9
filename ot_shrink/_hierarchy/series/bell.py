"""Partial Bell polynomials."""

from itertools import islice
from typing import Any

import numpy as np

from ot_shrink._hierarchy.series.partitions import bell_table
from ot_shrink._input.arrays import floats
from ot_shrink._input.options import integer
from ot_shrink._input.series import like, require_same_index
from ot_shrink._kernels._bell import MAX_DEGREE


def partial_bell(n: int, k: int, x: Any) -> Any:
    """Evaluate the partial Bell polynomial B_{n,k}(x_1, …, x_{n−k+1}).

    It is Σ n! Π_i x_i^{j_i} / (j_i! (i!)^{j_i}), over the partitions of n into k parts of which
    j_i have size i.

    Parameters
    ----------
    n, k : int
        The degree, from 0 to 24, and the number of parts. The result is 0 if k exceeds n.
    x : sequence
        ``x[i - 1]`` is x_i: a number, or an array with one value for each point. Entries past
        x_{n−k+1} are ignored.

    Returns
    -------
    float or ndarray
        A number if every x_i is one, else one value for each point.

    Examples
    --------
    B_{4,2} is 4 x_1 x_3 + 3 x_2².

    >>> import ot_shrink as ots
    >>> float(ots.partial_bell(4, 2, [1, 1, 1]))
    7.0
    >>> ots.partial_bell(4, 2, [[1, 2], 0, [1, 10]])
    array([ 4., 80.])
    """
    n = integer("n", n, 0, MAX_DEGREE)
    k = integer("k", k, 0)
    needed = n - k + 1 if 0 < k <= n else 0
    try:
        # A constant polynomial still takes its shape from x_1.
        entries = {f"x[{i}]": entry for i, entry in enumerate(islice(x, max(needed, 1)))}
    except TypeError:
        raise TypeError(f"x must be a sequence x_1, x_2, ..., not {x!r:.60}") from None
    if len(entries) < needed:
        raise ValueError(f"x has {len(entries)} entries, but B_{{{n},{k}}} needs {needed}")

    require_same_index(**entries)
    rows = [floats(name, entry) for name, entry in entries.items()]
    shapes = {row.shape for row in rows} - {()}
    if len(shapes) > 1:
        raise ValueError(f"the entries of x have shapes {sorted(shapes)}; give them one length")
    shape = shapes.pop() if shapes else ()
    if needed:
        stack = np.stack(np.broadcast_arrays(*rows)).reshape(needed, -1)
        values = bell_table(n).polynomial(n, k, np.ascontiguousarray(stack)).reshape(shape)
    else:
        values = np.full(shape, float(n == k))
    return like(entries.get("x[0]"), values)

"""Every use of Numba, and above all of its internals. The methods and problems reach it through `zorun.jit`.

A new release of Numba can break only this package. `tests/_numba/test_internals.py` then names what has changed.
The modules that depend most on one release are switched off for any other, by `USES_INTERNALS` in `functions.py`.
"""

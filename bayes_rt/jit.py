"""The Numba settings that the model kernels share."""

import numba

# Sums may be reordered, but infinities and NaNs keep their meaning.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}

kernel = numba.njit(fastmath=_FASTMATH, error_model="numpy", no_cfunc_wrapper=True)
helper = numba.njit(
    fastmath=_FASTMATH,
    error_model="numpy",
    forceinline=True,
    no_cfunc_wrapper=True,
    no_cpython_wrapper=True,
)

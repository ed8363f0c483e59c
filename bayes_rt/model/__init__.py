"""The definition: the model in plain PyMC. Start with `renewal.py` or `compartments.py`.

The fast path samples the same posterior, and tests/test_definition.py holds it to this code.
"""

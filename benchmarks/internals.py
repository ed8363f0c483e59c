"""What each use of another library's private parts gains, by doing without it in a new process.

usage: internals.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import nullcontext

WITHOUT = ("nothing", "the arena", "linking in parts", "one function for equal Ops")


def cost_of_the_default_model(without):
    import numpy as np

    import bayes_rt as br
    from bayes_rt.engine.compile import arena, linking
    from bayes_rt.engine.compile.cache import compiled
    from bayes_rt.renewal.guide.whitening import whiten
    from bayes_rt.renewal.prepare import prepare

    replaced = linking._replaced
    if without == "the arena":
        arena._MEMORY = ""
    elif without != "nothing":
        spared = {"linking in parts": "_library_class"}.get(without, "numba_funcify_ensure_cache")
        linking._replaced = lambda *x: nullcontext() if x[1] == spared else replaced(*x)
    layout = prepare(br.demo_outbreak()[0], br.renewal_model("covid19"))
    began = time.process_time()
    guide, mode = whiten(layout)
    compiling, density = time.process_time() - began, compiled(layout.problem(guide))
    calls = timeit.repeat(lambda: density(mode), timer=time.process_time, number=2000, repeat=15)
    return {"compiling, s": round(compiling), "a gradient, µs": round(500 * np.min(calls), 1)}


def importing_nutpie(how):
    import xarray  # noqa: F401

    from bayes_rt.engine.sample.nuts import load_nutpie

    began = time.process_time()
    load_nutpie() if how == "without ArviZ" else __import__("nutpie")
    return {"importing nutpie, s": round(time.process_time() - began, 2)}


def in_a_new_process(function, argument):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, __file__, function.__name__, argument]
        return subprocess.check_output(
            command, env=os.environ | {"BAYES_RT_CACHE": cache}, text=True
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(globals()[sys.argv[1]](sys.argv[2]), ensure_ascii=False), end="")
    else:
        for each in ("without ArviZ", "as it is"):
            print(each, in_a_new_process(importing_nutpie, each), flush=True)
        for each in WITHOUT:
            print("without", each, in_a_new_process(cost_of_the_default_model, each), flush=True)

"""From a PyMC model to cached machine code."""

from bayes_rt.engine.compile.home import lend_pytensor_a_folder

lend_pytensor_a_folder()

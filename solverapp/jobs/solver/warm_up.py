"""Compile the kernels, or load them from the cache. `up` runs this before it starts anything else."""

from solverapp.core.engines.kernels import prepare

if __name__ == "__main__":
    prepare(on_message=lambda text: print(text, flush=True))

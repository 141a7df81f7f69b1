"""The CUDA launcher. Only `device` imports CuPy, and only once a GPU is wanted."""

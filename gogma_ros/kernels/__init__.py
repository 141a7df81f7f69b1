"""The hot loops in C++, with a CPU and a CUDA launcher."""

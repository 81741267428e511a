"""The forward map, its adjoint, and the compiled kernels under them."""

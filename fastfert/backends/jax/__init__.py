"""The back end for bulk work and GPUs: kernels compiled by XLA."""

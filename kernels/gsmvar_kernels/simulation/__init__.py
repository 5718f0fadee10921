"""Kernels that simulate paths, with paths as vector lanes."""

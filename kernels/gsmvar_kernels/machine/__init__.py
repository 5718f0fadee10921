"""What kernels are made of: vector types, raw matrices, compilation and threads."""

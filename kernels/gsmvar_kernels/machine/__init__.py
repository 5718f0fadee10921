"""What kernels are made of: vector types, raw matrices, compilation and threads."""

from .internals import require_internals

require_internals()

"""Where the papers' data and answers are, when they are beside the checkout."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the papers' data are not beside the checkout (../shared)"
)

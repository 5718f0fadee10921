"""``python -m gsmvar_fast`` is the ``gsmvar`` command."""

from .cli import main

if __name__ == "__main__":
    main()

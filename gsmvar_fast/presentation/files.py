"""Writing figures, tables and pages without harm to a store."""

from ..typesetting.files import output_path, write_file

__all__ = ["output_path", "write_file"]

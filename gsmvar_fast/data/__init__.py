"""Users' data: files, tables of any library, and their dates."""

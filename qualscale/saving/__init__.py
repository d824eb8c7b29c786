"""The file format, its record of fields by version, and migrations."""

"""The papers' mathematics and its extensions, on arrays."""

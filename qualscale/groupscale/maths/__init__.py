"""The paper's mathematics and its extensions, on arrays."""

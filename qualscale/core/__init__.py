"""From a frame to moments, and what all results share. Knows no method."""

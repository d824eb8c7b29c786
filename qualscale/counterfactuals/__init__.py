"""The same rows with some columns of the data changed, as average effects need them."""

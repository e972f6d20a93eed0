"""Dense linear algebra for small matrices."""

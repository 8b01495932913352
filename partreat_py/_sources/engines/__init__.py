"""The back end for query engines, on narwhals."""

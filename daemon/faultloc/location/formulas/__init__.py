"""The published formulas, which give second opinions."""

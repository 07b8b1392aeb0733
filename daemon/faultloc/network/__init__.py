"""The circuit as a model and its equations. Each way to describe, reduce or map one has a folder."""

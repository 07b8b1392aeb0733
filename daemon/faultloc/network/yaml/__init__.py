"""The circuit YAML file: its schema, and the network that it describes."""

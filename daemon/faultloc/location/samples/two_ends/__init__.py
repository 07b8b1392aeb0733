"""A line between two recorders, from their samples alone: nothing is assumed about what lies behind them."""

"""Everything that is drawn: charts, diagrams and pictures."""

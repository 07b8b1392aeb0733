circuits:
  waves:
    file: waves.yaml
recorders:
  a:
    circuit: waves
    station: a
    terminals:
    - bus: a
      currents:
      - 1
      - 2
      - 3
      line: line
  b:
    circuit: waves
    station: b
    terminals:
    - bus: b
      currents:
      - 1
      - 2
      - 3
      line: line

# An example 115 kV network: a coupled double circuit, a loop and a radial line. docs/circuits.md lists every key.
kv: 115
frequency: 60
length_unit: km

# What the rest of the network feeds into each bus, from a short-circuit program. [R, X] in primary ohms.
sources:
  - {name: weir, bus: weir, z1: [0.6, 7.2], z0: [0.5, 5.6]}
  - {name: quarry, bus: quarry, z1: [1.4, 13.0], z0: [2.2, 17.5], angle: -4}
  - {name: harbour, bus: harbour, z1: [1.1, 10.5], z0: [1.0, 9.0], angle: -2}

# Impedances and susceptances are for the whole line.
lines:
  - {name: weir_quarry, from: weir, to: quarry, length: 48, z1: [4.1, 22.6], z0: [15.8, 70.1], b1_us: 168, b0_us: 101}
  - {name: weir_harbour_1, from: weir, to: harbour, length: 31, z1: [2.7, 14.5], z0: [10.3, 45.0], b1_us: 108, b0_us: 65}
  - {name: weir_harbour_2, from: weir, to: harbour, length: 31, z1: [2.7, 14.5], z0: [10.3, 45.0], b1_us: 108, b0_us: 65}
  - {name: quarry_harbour, from: quarry, to: harbour, length: 26, z1: [3.1, 12.7], z0: [9.6, 39.0], b1_us: 88, b0_us: 53}
  - {name: quarry_mill, from: quarry, to: mill, length: 17, z1: [2.9, 8.4], z0: [7.1, 26.2], b1_us: 56, b0_us: 34}

mutuals:
  - {lines: [weir_harbour_1, weir_harbour_2], z0m: [7.0, 25.5]}

loads:
  - {bus: quarry, kw: 35000, kvar: 10000, connection: delta}
  - {bus: mill, kw: 18000, kvar: 6000, connection: delta}

# Optional: a table of structures for each line, so that a location names its towers.
towers:
  weir_quarry: weir_quarry_towers.csv

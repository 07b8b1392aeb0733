# Transformers of each kind, and lines that are coupled along a part.
kv: 115
frequency: 60
length_unit: km
sources:
  - {name: grid, bus: h, z1: [1, 20], z0: [2, 30]}
  - {name: east, bus: c, z1: [2, 25], z0: [3, 30], angle: -4}
transformers:
  - name: bank
    from: h
    to: a
    kv: [230, 115]
    connection: YNa0d1
    impedance_unit: percent
    base_mva: 200
    z1: [0.2, 9.5]
    from_neutral: [0, 8]
    tertiary: {bus: t, kv: 13.8, base_mva: 40, z1_from: [0.2, 8.4], z1_to: [0.2, 6.1]}
  - {name: town, from: b, to: town, kv: [115, 20], connection: YNzn11, z1: [2, 40], z0: [1, 7], to_neutral: [12, 0]}
  - {name: mill, from: c, to: mill, kv: [115, 20], connection: YNy0, z1: [2, 40], z0_magnetising: [50, 400]}
lines:
  - {name: ab, from: a, to: b, length: 42, z1: [3.6, 19.7], z0: [13.9, 60.9]}
  - {name: ac, from: a, to: c, length: 30, z1: [2.6, 14], z0: [10, 43]}
  - {name: cb, from: c, to: b, length: 31.5, z1: [2.7, 15], z0: [10, 45]}
mutuals:
  - {lines: [ab, ac], z0m: [2.4, 9.6], along: [[0, 12], [0, 12]]}
  - {lines: [ab, cb], z0m: [0.2, 0.8], impedance_unit: ohm/km, along_percent: [[85, 100], [80, 100]]}
loads: [{bus: town, kw: 9000}]
reactors: [{bus: t, kvar: 10000, connection: delta}]

frequency: 60
kv: 230
length_unit: km
lines:
- b1_us: 334.26555374030016
  from: a
  length: 100
  name: line
  to: b
  wave_velocity: 0.99
  z0:
  - 30.0
  - 144.80383788029803
  z1:
  - 10.0
  - 48.26794596009934

# Written by `faultloc calibrate`. Each `error` is one standard deviation, without what changes with the weather.
# `values` are for reading; the locator uses `fit`, `sources` and `wave_velocity`.
# Delete a route to go back to its nameplate.
format: 1
name: 20250313-e3ea50
routes:
- circuit: valley115
  lines: [weir_quarry]
  data: 7dfb6954e9aa
  events: 3
  left_out: 0
  last_event: '2025-03-13T06:10:00.049869Z'
  notices: ['Z0 of weir_quarry is +14% from the circuit''s. If the distance relays are set from the same figure, they misreach on earth faults.']
  values:
  - {name: weir_quarry R1, nameplate: 4.0987, learnt: 4.1044, error: 0.22, unit: ohm, events: 3}
  - {name: weir_quarry X1, nameplate: 22.597, learnt: 22.622, error: 0.15, unit: ohm, events: 3}
  - {name: weir_quarry Z0, nameplate: 71.837, learnt: 81.665, error: 1.3, unit: ohm, events: 3}
  - {name: weir_quarry B1, nameplate: 168.01, learnt: 168.63, error: 9.0, unit: µS, events: 3}
  - {name: weir_quarry B0, nameplate: 101.01, learnt: 101.52, error: 6.8, unit: µS, events: 3}
  - {name: weir_quarry Z0 angle, nameplate: 77.302, learnt: 77.402, error: 0.83, unit: degree, events: 3}
  - {name: weir_quarry asymmetry of BC, nameplate: 0.0, learnt: 0.049428, error: 0.82, unit: '% of X1', events: 3}
  - {name: weir_quarry asymmetry of CA, nameplate: 0.0, learnt: -0.053994, error: 0.86, unit: '% of X1', events: 3}
  - {name: weir_quarry asymmetry of AB, nameplate: 0.0, learnt: 0.0045667, error: 0.86, unit: '% of X1', events: 3}
  - {name: quarry-relay WEIR IA ratio error, nameplate: 0.0, learnt: -0.036507, error: 0.58, unit: '%', events: 3}
  - {name: quarry-relay WEIR IA angle error, nameplate: 0.0, learnt: -0.0040296, error: 0.29, unit: degree, events: 3}
  - {name: quarry-relay WEIR IB ratio error, nameplate: 0.0, learnt: -0.066155, error: 0.57, unit: '%', events: 3}
  - {name: quarry-relay WEIR IB angle error, nameplate: 0.0, learnt: -0.0021062, error: 0.29, unit: degree, events: 3}
  - {name: quarry-relay WEIR IC ratio error, nameplate: 0.0, learnt: -0.064255, error: 0.57, unit: '%', events: 3}
  - {name: quarry-relay WEIR IC angle error, nameplate: 0.0, learnt: -0.0018383, error: 0.29, unit: degree, events: 3}
  - {name: quarry-relay VA ratio error, nameplate: 0.0, learnt: 0.015991, error: 0.15, unit: '%', events: 3}
  - {name: quarry-relay VA angle error, nameplate: 0.0, learnt: 0.0006187, error: 0.12, unit: degree, events: 3}
  - {name: quarry-relay VB ratio error, nameplate: 0.0, learnt: 0.014484, error: 0.15, unit: '%', events: 3}
  - {name: quarry-relay VB angle error, nameplate: 0.0, learnt: 0.0014062, error: 0.12, unit: degree, events: 3}
  - {name: quarry-relay VC ratio error, nameplate: 0.0, learnt: 0.009995, error: 0.15, unit: '%', events: 3}
  - {name: quarry-relay VC angle error, nameplate: 0.0, learnt: 0.00055941, error: 0.12, unit: degree, events: 3}
  - {name: weir-dfr QUARRY IA ratio error, nameplate: 0.0, learnt: -0.033029, error: 0.59, unit: '%', events: 3}
  - {name: weir-dfr QUARRY IA angle error, nameplate: 0.0, learnt: -0.038214, error: 0.29, unit: degree, events: 3}
  - {name: weir-dfr QUARRY IB ratio error, nameplate: 0.0, learnt: -0.033595, error: 0.58, unit: '%', events: 3}
  - {name: weir-dfr QUARRY IB angle error, nameplate: 0.0, learnt: 0.024236, error: 0.29, unit: degree, events: 3}
  - {name: weir-dfr QUARRY IC ratio error, nameplate: 0.0, learnt: -0.072163, error: 0.58, unit: '%', events: 3}
  - {name: weir-dfr QUARRY IC angle error, nameplate: 0.0, learnt: -0.011709, error: 0.28, unit: degree, events: 3}
  - {name: weir-dfr VA ratio error, nameplate: 0.0, learnt: 0.013291, error: 0.15, unit: '%', events: 3}
  - {name: weir-dfr VA angle error, nameplate: 0.0, learnt: 0.0030052, error: 0.11, unit: degree, events: 3}
  - {name: weir-dfr VB ratio error, nameplate: 0.0, learnt: 0.010393, error: 0.15, unit: '%', events: 3}
  - {name: weir-dfr VB angle error, nameplate: 0.0, learnt: -0.00031048, error: 0.11, unit: degree, events: 3}
  - {name: weir-dfr VC ratio error, nameplate: 0.0, learnt: 0.011788, error: 0.15, unit: '%', events: 3}
  - {name: weir-dfr VC angle error, nameplate: 0.0, learnt: 0.005991, error: 0.11, unit: degree, events: 3}
  - {name: source behind quarry Z1, nameplate: 13.075, learnt: 9.6396, error: 1.9, unit: ohm, events: 3}
  - {name: source behind quarry Z0, nameplate: 17.638, learnt: 13.665, error: 0.41, unit: ohm, events: 3}
  - {name: source behind weir Z1, nameplate: 7.225, learnt: 7.2225, error: 0.0019, unit: ohm, events: 3}
  - {name: source behind weir Z0, nameplate: 5.6223, learnt: 5.6201, error: 0.004, unit: ohm, events: 3}
  - {name: clock of weir-dfr ahead of quarry-relay, nameplate: 0.0, learnt: -1.3676e-08, error: 8.3e-08, unit: s, events: 3}
  checks:
  - {time: '2025-03-13T04:10:00.049869Z', recorder: quarry-relay, nameplate_error_km: 2.112, calibrated_error_km: 0.595}
  - {time: '2025-03-13T04:10:00.049869Z', recorder: weir-dfr, nameplate_error_km: 1.553, calibrated_error_km: 0.256}
  - {time: '2025-03-13T05:10:00.049869Z', recorder: quarry-relay, nameplate_error_km: 1.526, calibrated_error_km: 0.43}
  - {time: '2025-03-13T05:10:00.049869Z', recorder: weir-dfr, nameplate_error_km: 0.847, calibrated_error_km: 0.135}
  - {time: '2025-03-13T06:10:00.049869Z', recorder: quarry-relay, nameplate_error_km: 1.072, calibrated_error_km: 0.166}
  - {time: '2025-03-13T06:10:00.049869Z', recorder: weir-dfr, nameplate_error_km: 1.654, calibrated_error_km: 0.057}
  sources:
    quarry:
      z1: [1.341, 9.546]
      z0: [1.958, 13.524]
    weir:
      z1: [0.606, 7.197]
      z0: [0.504, 5.597]
  fit:
  - {name: line z0 | weir_quarry | route, value: 0.046158, error: 0.028458, factor: '1000'}
  - {name: line z0 | weir_quarry, value: 0.082059, error: 0.029657, factor: -853 521}
  - {name: line z0 angle | weir_quarry | route, value: 0.0006297, error: 0.0086973, factor: -21 -102 995}
  - {name: line z0 angle | weir_quarry, value: 0.0011195, error: 0.011579, factor: -28 -137 -20 990}
  - {name: line r | weir_quarry | route, value: 0.00049987, error: 0.033288, factor: -1 -4 -1 -1 1000}
  - {name: line r | weir_quarry, value: 0.00088866, error: 0.04333, factor: -1 -6 -1 -2 -83 997}
  - {name: line x | weir_quarry | route, value: 0.00040264, error: 0.0039932, factor: -19 -95 -12 -16 5 7 995}
  - {name: line x | weir_quarry, value: 0.0007158, error: 0.0053104, factor: -26 -128 -16 -22 7 10 -22 991}
  - {name: charging | weir_quarry, value: 0.0038582, error: 0.055142, factor: -5 -25 -4 -6 17 25 5 7 999}
  - {name: b0 | weir_quarry, value: 0.0011306, error: 0.03904, factor: 0 -1 0 0 0 0 0 1 -8 1000}
  - {name: b1 | weir_quarry, value: -0.00016606, error: 0.036584, factor: -2 -9 -2 -2 7 10 1 2 -377 3 926}
  - {name: asymmetry | weir_quarry | 0, value: 0.00015978, error: 0.026105, factor: -5 -23 -5 -6 -17 -25 2 3 9 1 7 999}
  - {name: asymmetry | weir_quarry | 0 | resistance, value: -0.00021646, error: 0.010958, factor: -8 -38 -4 -5 16 23 -3 -4 -1 0 -1 -2 999}
  - {name: charging asymmetry | weir_quarry | 0, value: -0.0035803, error: 0.069585, factor: -3 -16 -2 -2 -5 -7 -2 -2 -34 2 -30 -19 7 999}
  - {name: asymmetry | weir_quarry | 1, value: 0.003923, error: 0.02618, factor: 23 114 12 17 -4 -6 -8 -11 3 -1 4 -48 -57 -6 990}
  - {name: asymmetry | weir_quarry | 1 | resistance, value: 0.00017354, error: 0.010754, factor: 2 9 0 0 24 35 -5 -7 -24 0 -20 56 -34 14 9 996}
  - {name: charging asymmetry | weir_quarry | 1, value: 0.002488, error: 0.070741, factor: 0 0 1 1 -31 -46 3 4 -1 0 -1 -4 12 -1 -13 10 998}
  - {name: asymmetry | weir_quarry | 2, value: 0.00049428, error: 0.0082416, factor: -2 -10 1 1 -16 -23 7 10 30 -2 26 -367 83 -15 -72 -283 0 878}
  - {name: asymmetry | weir_quarry | 2 | resistance, value: 0.00081909, error: 0.0071723, factor: 9 45 5 7 17 24 -10 -14 -1 0 -1 -145 -77 1 406 -57 14 13 895}
  - {name: charging asymmetry | weir_quarry | 2, value: -0.0035961, error: 0.046606, factor: 13 64 7 10 -4 -5 8 11 -15 -8 -3 -33 10 -133 -7 7 -4 -9 1 988}
  - {name: asymmetry | weir_quarry | 3, value: -0.0003381, error: 0.0087774, factor: -22 -108 -12 -16 20 28 -2 -3 -3 0 -2 -80 352 -1 -410 -56 10 79 602 -6 562}
  - {name: asymmetry | weir_quarry | 3 | resistance, value: -0.00052801, error: 0.0079086, factor: 7 33 5 7 24 35 -6 -9 -29 0 -24 -473 -51 6 89 -92 10 -645 65 8 -13 577}
  - {name: charging asymmetry | weir_quarry | 3, value: -1.1122e-06, error: 0.048255, factor: -6 -31 -3 -4 -14 -21 0 0 4 0 3 -18 1 10 20 6 -120 18 12 -5 -6 14 991}
  - {name: ratio | quarry-relay | WEIR IA, value: -0.00036507, error: 0.0058123, factor: 29 144 17 23 6 9 16 21 -26 -4 -17 343 14 -28 61 -57 53 -46 15 -5 -96 387 -408 721}
  - {name: angle | quarry-relay | WEIR IA, value: -7.033e-05, error: 0.0049752, factor: -5 -24 -3 -4 1 1 -2 -2 139 0 115 49 -47 212 -150 -33 1 40 101 127 469 94 -47 -4 797}
  - {name: ratio | quarry-relay | WEIR IB, value: -0.00066155, error: 0.0057, factor: 27 131 16 22 -4 -6 20 27 -27 -5 -16 -204 38 -34 273 57 -48 109 -219 320 307 -152 184 278 14 681}
  - {name: angle | quarry-relay | WEIR IB, value: -3.676e-05, error: 0.0050055, factor: 10 47 4 5 -24 -35 -2 -3 150 0 124 83 24 -105 154 -56 177 -313 -120 -37 -173 -299 142 -19 292 -1 736}
  - {name: ratio | quarry-relay | WEIR IC, value: -0.00064255, error: 0.0057078, factor: 12 58 8 10 4 6 11 15 -21 5 -23 -132 -45 62 -329 1 -6 -68 217 -334 -195 -250 224 281 -15 190 28 658}
  - {name: angle | quarry-relay | WEIR IC, value: -3.2084e-05, error: 0.0050182, factor: 12 58 7 9 24 35 -4 -5 163 -1 135 -132 37 -109 -10 80 -198 290 31 -105 -288 201 -105 13 296 -33 199 -2 717}
  - {name: ratio | quarry-relay | VA, value: 0.00015991, error: 0.0015449, factor: -21 -102 -12 -17 64 93 -10 -14 13 0 10 -1 4 -23 26 6 -2 -5 -14 3 -44 3 -10 16 16 10 9 4 12 985}
  - {name: angle | quarry-relay | VA, value: 1.0798e-05, error: 0.0020111, factor: -4 -21 -2 -3 0 0 2 3 -122 0 -101 24 -4 3 3 -3 13 -11 -1 5 -1 27 -25 1 130 0 90 2 57 -15 971}
  - {name: ratio | quarry-relay | VB, value: 0.00014484, error: 0.0015458, factor: -22 -110 -13 -18 65 95 -10 -14 12 0 10 -20 -3 8 -5 10 -22 28 8 15 12 18 -8 16 15 10 10 5 12 826 -2 536}
  - {name: angle | quarry-relay | VB, value: 2.4543e-05, error: 0.002011, factor: -4 -19 -2 -2 -1 -1 2 3 -122 0 -101 -12 0 -6 23 6 3 0 -21 27 13 -13 17 3 130 -3 89 1 58 -15 876 0 419}
  - {name: ratio | quarry-relay | VC, value: 9.995e-05, error: 0.0015445, factor: -22 -110 -13 -18 64 92 -10 -14 11 0 9 10 -6 11 -4 -5 15 -29 4 6 10 -13 1 16 16 9 9 4 13 827 -2 245 0 477}
  - {name: angle | quarry-relay | VC, value: 9.7635e-06, error: 0.0020107, factor: -5 -25 -2 -3 1 1 2 3 -122 1 -101 -12 -7 7 -22 4 0 -3 12 -19 -15 -11 16 3 131 -1 88 -1 57 -14 877 -1 199 0 369}
  - {name: ratio | weir-dfr | QUARRY IA, value: -0.00033029, error: 0.005864, factor: 20 98 12 16 -8 -11 13 18 -1 4 -6 293 9 10 56 -48 -52 -22 30 -17 -55 355 405 202 14 117 6 87 15 6 -13 2 0 2 0 733}
  - {name: angle | weir-dfr | QUARRY IA, value: -0.00066695, error: 0.004981, factor: -3 -16 1 1 -15 -22 13 18 -131 0 -108 51 -59 -203 -136 -26 -5 42 83 -109 415 51 -4 -30 198 -9 67 -18 55 22 -140 5 -33 3 -18 -7 799}
  - {name: ratio | weir-dfr | QUARRY IB, value: -0.00033595, error: 0.0057648, factor: 16 77 9 12 1 2 9 12 5 4 -1 -140 29 41 235 39 27 76 -214 -320 259 -162 -192 188 21 149 12 91 -2 4 -12 0 -5 0 0 133 10 738}
  - {name: angle | weir-dfr | QUARRY IB, value: 0.000423, error: 0.0051352, factor: 12 58 6 8 3 4 9 12 -150 1 -124 75 8 104 118 -45 -185 -302 -92 48 -170 -238 -103 -30 135 -20 136 -1 60 22 -133 7 -31 3 -19 -16 155 -4 780}
  - {name: ratio | weir-dfr | QUARRY IC, value: -0.00072163, error: 0.0057874, factor: 35 174 20 27 8 12 20 27 -10 -6 -2 -157 -23 -44 -337 7 26 -47 186 299 -169 -200 -189 181 4 121 21 107 3 13 -8 5 -2 1 -4 129 -12 110 15 711}
  - {name: angle | weir-dfr | QUARRY IC, value: -0.00020436, error: 0.0049413, factor: 12 61 10 13 -58 -85 18 24 -142 0 -117 -152 66 98 0 118 173 224 34 55 -227 216 96 -15 131 -28 84 -14 116 18 -128 5 -27 3 -16 8 155 -21 128 -11 781}
  - {name: ratio | weir-dfr | VA, value: 0.00013291, error: 0.0015311, factor: -22 -108 -13 -17 -67 -97 -17 -24 13 0 10 -1 -8 -14 2 -3 3 5 -2 -2 20 0 -5 32 -26 20 -15 12 -13 812 34 240 8 147 5 5 -11 4 -13 4 1 478}
  - {name: angle | weir-dfr | VA, value: 5.2451e-05, error: 0.0019824, factor: -6 -31 -5 -6 14 21 -11 -15 100 0 82 -6 -1 -3 2 -12 -1 16 -4 0 -3 -26 -21 22 -136 16 -90 9 -59 -18 118 -5 27 -3 16 4 218 0 163 4 142 23 916}
  - {name: ratio | weir-dfr | VB, value: 0.00010393, error: 0.0015307, factor: -21 -104 -12 -17 -67 -97 -18 -24 12 0 9 4 -5 6 9 -5 -9 -16 -8 17 -21 -16 -10 32 -25 21 -15 12 -13 812 34 240 8 147 4 5 -11 4 -13 4 1 149 8 454}
  - {name: angle | weir-dfr | VB, value: -5.419e-06, error: 0.0019821, factor: -6 -31 -5 -6 14 20 -11 -15 100 0 82 12 -1 -5 -7 -15 -1 17 9 15 -18 4 10 21 -137 17 -89 9 -59 -18 118 -5 27 -3 16 4 218 0 163 4 142 23 814 2 421}
  - {name: ratio | weir-dfr | VC, value: 0.00011788, error: 0.0015314, factor: -21 -104 -12 -17 -68 -98 -17 -23 12 0 10 -4 -2 6 9 3 15 17 -3 13 -22 17 9 31 -25 21 -15 12 -13 812 34 240 8 147 5 5 -11 4 -13 4 1 149 8 108 2 441}
  - {name: angle | weir-dfr | VC, value: 0.00010456, error: 0.0019828, factor: -7 -33 -5 -7 14 20 -11 -15 100 0 83 13 1 -3 17 -15 -3 21 -10 -19 10 4 9 21 -137 16 -90 9 -59 -18 118 -5 27 -3 16 4 218 0 162 4 142 23 813 2 198 1 371}

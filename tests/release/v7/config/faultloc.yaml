# faultloc's configuration. Paths are relative to this file. docs/configuration.md lists every key.

watch:
  folders: [inbox]               # where recorders drop their files; nothing in them is ever changed

data_dir: var                    # database, archive and reports
time_zone: UTC                   # for the times in mail and reports, as in America/Chicago

email:
  host: 127.0.0.1
  port: 8025
  security: none                 # or starttls, tls
  # username: faultloc
  # password_file: smtp-password
  from: faultloc@example.com
  to: [protection@example.com]

circuits:
  valley115: {file: ../circuits/valley115.yaml}   # or an OpenDSS .dss file

recorders:
  weir-dfr:
    station: WEIR                # station, device and path are each optional; all that are given must match
    device: DFR
    circuit: valley115
    terminals:                   # one for each monitored line end; current flows from the bus into the line
      - line: weir_quarry
        bus: weir
        currents: [QUARRY IA, QUARRY IB, QUARRY IC]   # channel names, or numbers from 1
        voltages: [VA, VB, VC]
        trip: QUARRY TRIP        # optional: a status channel, for the breaker's operating time
      - line: weir_harbour_1
        bus: weir
        currents: [HARBOUR1 IA, HARBOUR1 IB, HARBOUR1 IC]
        voltages: [VA, VB, VC]
      - line: weir_harbour_2
        bus: weir
        currents: [HARBOUR2 IA, HARBOUR2 IB, HARBOUR2 IC]
        voltages: [VA, VB, VC]
  quarry-relay:
    station: QUARRY
    circuit: valley115
    terminals:
      - {line: weir_quarry, bus: quarry, currents: [WEIR IA, WEIR IB, WEIR IC], voltages: [VA, VB, VC]}
      - {line: quarry_mill, bus: quarry, currents: [MILL IA, MILL IB, MILL IC], voltages: [VA, VB, VC]}

lightning: {files: [strokes.csv]}

"""Made-up CYME exports, and what plain OpenDSS makes of their models."""

import numpy as np
from opendssdirect import dss

from faultloc.conversion import Options, convert_cyme
from faultloc.network.circuit import load_circuit

COLUMNS = {
    "NODE": "NodeID,CoordX,CoordY",
    "SOURCE": "SourceID,NodeID,OperatingVoltageA",
    "SOURCE EQUIVALENT": "NodeID,Voltage,PositiveSequenceResistance,PositiveSequenceReactance,"
    "ZeroSequenceResistance,ZeroSequenceReactance,ImpedanceUnit,BaseMVA",
    "SECTION": "SectionID,FromNodeID,ToNodeID,Phase",
    "OVERHEADLINE SETTING": "SectionID,LineCableID,Length,ConnectionStatus",
    "OVERHEADLINEUNBALANCED SETTING": "SectionID,LineCableID,Length",
    "UNDERGROUNDLINE SETTING": "SectionID,LineCableID,Length,NumberOfCableInParallel",
    "LINE CONFIGURATION": "SectionID,LineCableID,Length,Overhead",
    "OVERHEAD BYPHASE SETTING": "SectionID,CondID_A,CondID_B,CondID_C,CondID_N1,SpacingID,Length,ConductorPosition",
    **{
        f"{kind} SETTING": "SectionID,Location,DeviceNumber,ClosedPhase,NStatus"
        for kind in ("SWITCH", "FUSE", "BREAKER", "RECLOSER", "SECTIONALIZER")
    },
    "REGULATOR SETTING": "SectionID,Location,EqID,PhaseON,SettingOption,TapA,TapB,TapC,VsetA,VsetB,VsetC,PT,CT,RsetA,"
    "Conn",
    "TRANSFORMER SETTING": "SectionID,EqID,Conn,PhaseShiftType,FromNodeID,RgSec,XgSec,PrimTap,ODPrimPh",
    "TRANSFORMER BYPHASE SETTING": "SectionID,Conn,PhaseShiftType,"
    "PhaseTransformerID1,PhaseTransformerID2,PhaseTransformerID3",
    "AUTOTRANSFORMER SETTING": "SectionID,EqID,ConnectionConfiguration",
    "THREE WINDING TRANSFORMER SETTING": "SectionID,EqID,TertiaryNodeID",
    "GROUNDINGTRANSFORMER SETTING": "SectionID,EqID",
    "PHASE SHIFTER TRANSFORMER SETTING": "SectionID,EqID",
    "SERIE REACTOR SETTING": "SectionID,EqID",
    "SERIE CAPACITOR SETTING": "SectionID,EqID",
    "SHUNT CAPACITOR SETTING": "SectionID,Location,Connection,KV,FixedKVARA,FixedKVARB,FixedKVARC,"
    "SwitchedKVARA,CurrentClosedPhase,Phase,KVAR",
    "SHUNT REACTOR SETTING": "SectionID,Connection,KV,KVAR",
    "PHOTOVOLTAIC SETTINGS": "SectionID,DeviceNumber",
    "LOADS": "SectionID,DeviceNumber,LoadType,Connection",
    "CUSTOMER LOADS": "SectionID,DeviceNumber,LoadPhase,ValueType,Value1,Value2,LoadModelID,CustomerType,ConnectedKVA",
    "CUSTOMER CLASS": "ID,ConstantImpedanceZP,ConstantCurrentIP,ConstantPowerPP",
    "SUBSTATION": "ID,KVLL,R1,X1,R0,X0,Conn",
    "CONDUCTOR": "ID,Diameter,GMR,R25,Comments",
    "SPACING TABLE FOR LINE": "ID,PosOfCond1_X,PosOfCond1_Y,PosOfCond2_X,PosOfCond2_Y,PosOfCond3_X,PosOfCond3_Y,"
    "PosOfNeutralCond_X,PosOfNeutralCond_Y,GMDPh-Ph,GMDPh-N,AvgPhCondHeight,AvgNeutralHeight,"
    "NBConductorsPerPhase,BundleDistance",
    "LINE": "ID,R1,X1,R0,X0,B1,B0,PhaseCondID,NeutralCondID,SpacingID",
    "LINE UNBALANCED": "ID,Ra,Rb,Rc,Xa,Xb,Xc,MutualResistanceAB,MutualResistanceBC,MutualResistanceCA,"
    "MutualReactanceAB,MutualReactanceBC,MutualReactanceCA",
    "CABLE": "ID,R1,X1,R0,X0,B1,B0",
    "CONCENTRIC NEUTRAL CABLE": "ID,R1,X1,R0,X0,B1,B0",
    "REGULATOR": "ID,Type,Taps,MaxBuck,MaxBoost",
    "TRANSFORMER": "ID,Type,KVA,KVLLprim,KVLLsec,Z1,XR,Z0,XR0,Conn",
    "AUTOTRANSFORMER": "ID,Type,KVA,KVLLprim,KVLLsec,Z1,XR,ConnectionConfiguration",
    "THREE WINDING TRANSFORMER": "ID,PrimaryRatedCapacity,PrimaryVoltage,SecondaryVoltage,TertiaryVoltage,"
    "PrimaryConnection,SecondaryConnection,TertiaryConnection,PrimaryToSecondaryZ1,PrimaryToTertiaryZ1,"
    "SecondaryToTertiaryZ1,PrimaryToSecondaryXR1,PrimaryToTertiaryXR1,SecondaryToTertiaryXR1,"
    "PrimaryToSecondaryPhaseShiftType,PrimaryToTertiaryPhaseShiftType",
    "GROUNDING TRANSFORMER": "ID,RatedCapacity,RatedVoltage,Z0,X0_R0",
    "SERIE REACTOR": "ID,Reactance",
    "SERIE CAPACITOR": "ID,Reactance",
}
EQUIPMENT = {
    "SUBSTATION": ["GRID,12.0,0.1,1.0,0.2,1.5,Y", "UNEARTHED,12.0,0.1,1.0,0.2,1.5,D"],
    "CONDUCTOR": ["OAK,1.8,0.7,0.2,new, bare", "ASH,1.0,0.3,0.6"],
    "SPACING TABLE FOR LINE": [
        "ARM,-1.0,9.0,-0.3,9.5,1.2,9.0,0.2,7.5",
        "TWIN,-1.0,9.0,-0.3,9.5,1.2,9.0,0.2,7.5,,,,,2,0.2",
        "MEAN,,,,,,,,,1.432,1.902,9.17,7.5",
    ],
    "LINE": ["MAIN,0.2,0.4,0.5,1.3,4.0,2.0", "BUILT,0,0,0,0,0,0,OAK,ASH,MEAN", "NOTHING,0,0,0,0,0,0"],
    "LINE UNBALANCED": ["FLAT,0.31,0.32,0.33,0.71,0.72,0.73,0.11,0.12,0.13,0.31,0.32,0.23"],
    "CABLE": ["XLPE,0.16,0.12,0.7,0.3,90.0,90.0"],
    "CONCENTRIC NEUTRAL CABLE": ["URD,0.6,0.15,1.2,0.45,60.0,60.0"],
    "REGULATOR": ["STEP,0,32,10,10", "GANG,1,32,10,10"],
    "TRANSFORMER": [
        "BANK,2,3000,12.0,4.0,5.0,0.75,5.0,0.75",
        "CORE,2,3000,12.0,4.0,5.0,0.75,4.0,0.75",
        "UNIT,1,1000,12.0,4.0,5.0,0.75,5.0,0.75",
        "TWIN,1,1000,12.0,4.0,5.0,0.75,5.0,0.75",
        "DYN,2,3000,12.0,4.0,5.0,0.75,5.0,0.75,1",
        "POLE,4,50,6.93,0.24,2.0,1.5,2.0,1.5",
        "ACROSS,4,50,12.0,0.24,2.0,1.5,2.0,1.5",
    ],
    "AUTOTRANSFORMER": ["AUTO,2,3000,12.0,4.0,5.0,0.75,0"],
    "THREE WINDING TRANSFORMER": ["TRIPLE,3000,12.0,4.0,2.0,0,0,2,5.0,10.0,7.5,0.75,0.75,0.75"],
    "GROUNDING TRANSFORMER": ["ZIGZAG,1000,12.0,5.0,0.75"],
    "SERIE REACTOR": ["COIL,0.8"],
    "SERIE CAPACITOR": ["PLATES,0.3"],
}
ONE_SECTION = {"SOURCE": ["GRID,HEAD"], "SECTION": ["S,HEAD,END,ABC"]}
EVERYTHING = {
    "NODE": ["HEAD,0.0,0.0", "MILL,2000.0,0.0", "FORD,3000.0,500.0", "NORTH,,"],
    "SOURCE": ["GRID,HEAD,7.1"],
    "SOURCE EQUIVALENT": ["OTHER,12.0,0.1,1.0,0.2,1.5"],
    "SECTION": [
        *("FEEDER=EAST,HEAD", "TRUNK,HEAD,MILL,ABC", "RISE,MILL,FORD,ABC", "SPUR,MILL,FARM,B", "DIP,FORD,YARD,ABC"),
        *("STEP,YARD,LOW,ABC", "POLE,FARM,HOUSE,B", "TIE,FORD,NORTH,ABC", "SPARE,FORD,IDLE,ABC", "OLD,IDLE,FAR,ABC"),
        *("FEEDER=WEST,OTHER", "BACK,OTHER,NORTH,ABC", "THREE,NORTH,WORKS,ABC", "COIL,WORKS,KILN,ABC"),
    ],
    "OVERHEADLINE SETTING": ["TRUNK,MAIN,2000.0", "OLD,BUILT,500.0"],
    "OVERHEAD BYPHASE SETTING": ["RISE,OAK,OAK,OAK,ASH,ARM,1500.0,11", "SPUR,NONE,ASH,NONE,ASH,ARM,800.0,1"],
    "OVERHEADLINEUNBALANCED SETTING": ["BACK,FLAT,900.0"],
    "UNDERGROUNDLINE SETTING": ["DIP,URD,400.0,1"],
    "BREAKER SETTING": ["TRUNK,S,B1,ABC"],
    "FUSE SETTING": ["SPUR,S,F1,B"],
    "SWITCH SETTING": ["TIE,M,T1,NONE", "SPARE,M,T2,NONE"],
    "REGULATOR SETTING": ["RISE,S,STEP,ABC,R,1,2,3,122.0,122.0,122.0,57.7,100,1.0"],
    "TRANSFORMER SETTING": ["STEP,CORE,1,1,YARD,2.0,0.0", "POLE,POLE,15"],
    "THREE WINDING TRANSFORMER SETTING": ["THREE,TRIPLE,THIRD"],
    "SERIE REACTOR SETTING": ["COIL,COIL"],
    "GROUNDINGTRANSFORMER SETTING": ["BACK,ZIGZAG"],
    "SHUNT CAPACITOR SETTING": ["RISE,L,Y,6.93,100.0,100.0,100.0"],
    "PHOTOVOLTAIC SETTINGS": ["DIP,ROOF"],
    "LOADS": ["TRUNK,L1,DISTRIBUTED,0", "STEP,L2,SPOT,2", "POLE,L3,SPOT,0"],
    "CUSTOMER LOADS": ["TRUNK,L1,ABC,0,900.0,300.0", "STEP,L2,ABC,2,600.0,90.0", "POLE,L3,B,1,20.0,95.0"],
}


def text(tables, units="SI"):
    blocks = ["[GENERAL]\nCYME_VERSION=8.00", f"[{units}]"]
    for table, rows in tables.items():
        blocks.append("\n".join([f"[{table}]", f"FORMAT_{table.replace(' ', '')}={COLUMNS[table]}", *rows]))
    return "\n\n".join(blocks) + "\n"


def write(folder, tables, units="SI"):
    folder.mkdir(exist_ok=True)
    equipment = {table: tables.get(table, rows) for table, rows in EQUIPMENT.items()}
    (folder / "equipment.txt").write_text(text(equipment, units), encoding="utf-8")
    network = {table: rows for table, rows in tables.items() if table not in EQUIPMENT}
    (folder / "network.txt").write_text(text(network, units), encoding="utf-8")
    return folder


class Solved:
    """The model is taken by faultloc, and then solved by plain OpenDSS."""

    def __init__(self, tmp_path, tables, units="SI", **options):
        self.text, summary = convert_cyme(write(tmp_path / "export", tables, units), Options(**options))
        self.summary = "\n".join(summary)
        self.path = tmp_path / "model.dss"
        self.path.write_text(self.text, encoding="utf-8")
        self.network = load_circuit("model", self.path).network
        self._solve()
        self.buses = set(dss.Circuit.AllBusNames())

    def _solve(self):
        dss.Text.Commands(f'redirect "{self.path}"\nsolve')
        assert dss.Solution.Converged()

    def volts(self, bus):
        self._solve()
        dss.Circuit.SetActiveBus(bus)
        volts = dict(zip(dss.Bus.Nodes(), np.array(dss.Bus.Voltages()).view(complex), strict=True))
        return np.array([volts[node] for node in (1, 2, 3) if node in volts])

    def kva(self, kind):
        """Drawn by each element of this kind, by its nodes."""
        self._solve()
        drawn = {}
        for name in (name for name in dss.Circuit.AllElementNames() if name.startswith(f"{kind}.")):
            dss.Circuit.SetActiveElement(name)
            drawn[" ".join(dss.CktElement.BusNames())] = np.array(dss.CktElement.Powers()).view(complex).sum()
        return drawn

    def z(self, bus):
        """The short-circuit matrix of its phases."""
        self._solve()
        dss.Text.Command("solve mode=faultstudy")
        dss.Circuit.SetActiveBus(bus)
        nodes = dss.Bus.Nodes()
        rows = [nodes.index(node) for node in (1, 2, 3) if node in nodes]
        return np.array(dss.Bus.ZscMatrix()).view(complex).reshape(len(nodes), -1)[np.ix_(rows, rows)]

    def line(self, name):
        """Its ohms and nanofarads."""
        self._solve()
        return line_matrices(name)


def line_matrices(name):
    dss.Lines.Name(name)
    shape = dss.Lines.Phases(), -1
    z = np.array(dss.Lines.RMatrix()) + 1j * np.array(dss.Lines.XMatrix())
    return z.reshape(shape) * dss.Lines.Length(), np.reshape(dss.Lines.CMatrix(), shape) * dss.Lines.Length()


def sequences(z):
    """Z1 and Z0."""
    own, mutual = np.trace(z) / 3, (z.sum() - np.trace(z)) / 6
    return own - mutual, own + 2 * mutual

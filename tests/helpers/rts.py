"""A small invented system in the layout of RTS-GMLC, and a linear programme that reads any such files."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog

FILES = {
    "bus": """Bus ID,Bus Name,MW Load,MW Shunt G,Area,Zone,lat,lng,BaseKV
11,Ash,60,0,1,1,50.1,4.5,230
12,Birch,40,2,1,1,50.4,4.9,230
21,Cedar,100,0,2,2,50.9,4.1,230
22,Damson,0,0,2,2,51.2,4.4,230""",
    "branch": """UID,From Bus,To Bus,R,X,Cont Rating,Tr Ratio
L1,11,12,0.01,0.1,200,0
L2,12,21,0.01,0.05,55,1.05
L3,11,21,0.01,0.2,200,0
L4,21,22,0.01,0.1,300,0""",
    "dc_branch": "UID,From Bus,To Bus,MW Load\nD1,11,22,10",
    "gen": """GEN UID,Bus ID,Category,Fuel,PMax MW,PMin MW,Min Up Time Hr,Ramp Rate MW/Min,\
Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,\
HR_incr_3,VOM,Emissions CO2 Lbs/MMBTU,Pump Load MW,Storage Roundtrip Efficiency
coal,11,Coal,Coal,200,80,8,0.5,2,0.4,0.7,1,NA,12000,8500,13000,NA,1,200,0,0
combined,21,Gas CC,NG,100,50,4,2,4,0.5,0.75,1,NA,7000,8000,9000,NA,0,120,0,0
peaker,21,Gas CT,NG,80,20,1,3,5,0.25,0.5,1,NA,16000,9000,10000,NA,2,120,0,0
wind,12,Wind,Wind,90,0,0,90,0,0,0,0,NA,0,0,0,NA,0,0,0,0
river,22,Hydro,Hydro,30,0,0,30,0,1,0,0,NA,3412,0,0,NA,0,0,0,0
mirrors,22,CSP,Solar,25,5,0,5,0,0,0,0,NA,0,0,0,NA,1.5,0,0,0
battery,21,Storage,Storage,20,0,0,20,0,0,0,0,NA,0,0,0,NA,0,0,15,81
condenser,12,Sync_Cond,Sync_Cond,0,0,0,0,0,0,0,0,NA,0,0,0,NA,0,0,0,0""",
    "storage": """GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position
mirrors,salt,0.06,0,head
battery,upper,0.05,0.02,head
battery,lower,0.04,0.025,tail
river,pond,1,0.5,head""",
    "reserves": """Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,\
Eligible Device Categories,Eligible Device SubCategories,Direction
Spin_Up_R1,600,9,1,(Generator),"(Coal,Wind)",Up
Flex_Up,1200,45,"(1,2)",(Generator),"(Coal,Gas CC,Wind,CSP)",Up
Reg_Down,300,8,"(1,2)",(Generator),"(Coal,Gas CC,Gas CT,CSP)",Down""",
    "simulation_objects": """Simulation_Parameters,Description,DAY_AHEAD,REAL_TIME
Period_Resolution,seconds,3600,300
Date_From,first day,2/28/24 0:00,2/28/24 0:00
Date_To,last day,2/29/24 0:00,2/29/24 0:00
Reserve_Products,scheduled,"(Spin_Up, Flex_Up, Reg_Down)",(Spin_Up)""",
    "timeseries_pointers": """Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Generator,wind,PMax MW,90,../timeseries_data_files/HOURS.csv
DAY_AHEAD,Generator,river,PMax MW,30,../timeseries_data_files/hours.csv
DAY_AHEAD,Generator,river,PMin MW,30,../timeseries_data_files/hours.csv
DAY_AHEAD,Generator,salt,Natural_Inflow,25,../timeseries_data_files/hours.csv
DAY_AHEAD,Area,1,MW Load,100,../timeseries_data_files/hours.csv
DAY_AHEAD,Area,2,MW Load,100,../timeseries_data_files/hours.csv
DAY_AHEAD,Reserve,Spin_Up_R1,Requirement,1,../timeseries_data_files/hours.csv
DAY_AHEAD,Reserve,Reg_Down,Requirement,1,../timeseries_data_files/days.csv
REAL_TIME,Area,1,MW Load,100,../timeseries_data_files/absent.csv""",
}


def write(folder, seed=0):
    """The system over the last two days of February 2024, with series that begin a day earlier."""
    source, series = folder / "SourceData", folder / "timeseries_data_files"
    source.mkdir(parents=True)
    series.mkdir()
    for name, text in FILES.items():
        (source / f"{name}.csv").write_text(text + "\n")
    rng, hour = np.random.default_rng(seed), np.arange(72) % 24
    wave = np.sin(np.pi * (hour - 6) / 12)
    hours = pd.DataFrame({"Year": 2024, "Month": 2, "Day": 27 + np.arange(72) // 24, "Period": hour + 1})
    hours["1"], hours["2"] = 100 + 20 * wave + rng.uniform(0, 9, 72), 150 + 90 * wave + rng.uniform(0, 9, 72)
    hours["wind"], hours["river"] = rng.uniform(5, 90, 72), rng.uniform(5, 30, 72)
    hours["mirrors"], hours["Spin_Up_R1"] = 45 * wave.clip(0), rng.uniform(3, 9, 72)
    hours.round(2).to_csv(series / "hours.csv", index=False)
    days = pd.DataFrame(rng.integers(4, 14, (3, 24)), columns=range(1, 25))
    pd.DataFrame({"Year": 2024, "Month": 2, "Day": [27, 28, 29]}).join(days).to_csv(
        series / "days.csv", index=False
    )
    return folder


class Programme:
    """Variables and constraints by the hour."""

    def __init__(self, hours):
        self.hours, self.costs, self.bounds, self.entries, self.sides = hours, [], [], [], []

    def variable(self, lower=0, upper=np.inf, cost=0):
        self.costs.append(np.broadcast_to(cost, self.hours))
        self.bounds.append(np.column_stack([np.broadcast_to(end, self.hours) for end in (lower, upper)]))
        return (len(self.costs) - 1) * self.hours + np.arange(self.hours)

    def equal(self, terms, side=0):
        rows = len(self.sides) * self.hours + np.arange(self.hours)
        self.entries += [(np.broadcast_to(rate, self.hours), rows, columns) for rate, columns in terms]
        self.sides.append(np.broadcast_to(side, self.hours))
        return rows

    def at_most(self, terms, side):
        return self.equal([*terms, (1, self.variable())], side)

    def solve(self):
        rates, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        found = linprog(
            np.concatenate(self.costs),
            A_eq=sp.csr_array((rates, (rows, columns))),
            b_eq=np.concatenate(self.sides),
            bounds=np.vstack(self.bounds),
        )
        assert found.success, found.message
        return found.fun, found.eqlin.marginals


def least_cost(folder, first_hour, hours):
    """The cost, and the prices of energy and reserves, of the hours from this row of the series on.

    A unit that burns fuel shares each hour among the points of its heat-rate curve and being off.
    """
    bus, branch, dc, gen, storage, reserves, pointers = (
        pd.read_csv(folder / "SourceData" / f"{name}.csv")
        for name in ("bus", "branch", "dc_branch", "gen", "storage", "reserves", "timeseries_pointers")
    )
    files = {path.name.lower(): pd.read_csv(path) for path in folder.glob("timeseries_data_files/**/*.csv")}
    owner, series = dict(zip(storage["Storage"], storage["GEN UID"], strict=True)), {}
    for _, _, name, parameter, _, path in pointers[pointers["Simulation"] == "DAY_AHEAD"].to_numpy():
        file, name = files[path.split("/")[-1].lower()], owner.get(name, name)
        values = file[name].to_numpy() if "Period" in file else file.iloc[:, 3:].to_numpy().ravel()
        series[name, parameter] = values[first_hour : first_hour + hours]

    lp, later = Programme(hours), np.arange(hours) > 0
    supply = {node: [] for node in bus["Bus ID"]}
    angle = {node: lp.variable(-np.inf) for node in supply}
    for line in (*branch.to_dict("records"), *dc.to_dict("records")):
        ends, most = (line["From Bus"], line["To Bus"]), line.get("Cont Rating", line.get("MW Load"))
        flow = lp.variable(-most, most)
        supply[ends[0]].append((-1, flow))
        supply[ends[1]].append((1, flow))
        if "X" in line:
            lp.equal([(line["X"] * (line["Tr Ratio"] or 1), flow), (-1, angle[ends[0]]), (1, angle[ends[1]])])

    held = {product: [] for product in reserves["Reserve Product"]}
    for unit in gen.to_dict("records"):
        name, size, ramp = unit["GEN UID"], unit["PMax MW"], unit["Ramp Rate MW/Min"]
        most, least = series.get((name, "PMax MW"), size), series.get((name, "PMin MW"), 0)
        output = lp.variable(least, most, unit["VOM"])
        supply[unit["Bus ID"]].append((1, output))
        if 60 * ramp < size:
            for sign in (later * 1, later * -1):
                lp.at_most([(sign, output), (-sign, np.roll(output, 1))], 60 * ramp)
        if price := unit["Fuel Price $/MMBTU"]:
            points = size * np.array([unit.get(f"Output_pct_{k}", np.nan) for k in range(5)])
            rates = [unit["HR_avg_0"], *(unit.get(f"HR_incr_{k}", np.nan) for k in range(1, 5))]
            fuel = np.cumsum(np.diff(points, prepend=0) * rates) / 1000
            times = [(p, lp.variable(cost=price * f)) for p, f in zip(points, fuel, strict=True) if p > 0]
            lp.equal([*times, (-1, output)])
            lp.at_most([(1, time) for _, time in times], 1)
        own = {"Up": [], "Down": []}
        area = str(bus.set_index("Bus ID")["Area"][unit["Bus ID"]])
        for product, seconds, _, regions, _, kinds, direction in reserves.to_numpy():
            if area in regions and unit["Category"] in kinds.strip("()").split(","):
                own[direction].append((1, part := lp.variable(0, ramp * seconds / 60)))
                held[product].append((1, part))
        lp.at_most([*own["Up"], (1, output)], most)
        lp.at_most([*own["Down"], (-1, output)], -least)
        if unit["Pump Load MW"] or (name, "Natural_Inflow") in series:
            charge, inflow = lp.variable(0, unit["Pump Load MW"]), series.get((name, "Natural_Inflow"), 0)
            supply[unit["Bus ID"]].append((-1, charge))
            use = [(1, output), (-unit["Storage Roundtrip Efficiency"] / 100, charge)]
            use.append((1, lp.variable(0, np.inf if np.any(inflow) else 0)))
            for store in storage[storage["GEN UID"] == name].to_dict("records"):
                start, sign = 1000 * store["Initial Volume GWh"], 1 if store["position"] == "head" else -1
                lowest = np.append(np.zeros(hours - 1), start * (sign > 0))
                level = lp.variable(lowest, 1000 * store["Max Volume GWh"])
                terms = [(1, level), (later * -1, np.roll(level, 1)), *((sign * r, x) for r, x in use)]
                lp.equal(terms, inflow + start * ~later)
                if sign > 0:
                    lp.at_most([*own["Up"], (-1, level)], 0)

    shares = bus["MW Load"] / bus.groupby("Area")["MW Load"].transform("sum")
    rows = {
        str(node): lp.equal(supply[node], share * series[str(area), "MW Load"] + shunt)
        for node, area, share, shunt in zip(
            bus["Bus ID"], bus["Area"], shares, bus["MW Shunt G"], strict=True
        )
    }
    for product, fixed in zip(reserves["Reserve Product"], reserves["Requirement (MW)"], strict=True):
        needed = series.get((product, "Requirement"), fixed)
        rows[product] = lp.equal([*held[product], (-1, lp.variable())], needed)
    cost, duals = lp.solve()
    return cost, pd.DataFrame({name: duals[row] for name, row in rows.items()})

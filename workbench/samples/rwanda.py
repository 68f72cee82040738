"""The regional tables of the illustrative Rwanda, worked out from a few stated assumptions."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

FIRST_YEAR, LAST_YEAR = 2016, 2045
POPULATION = 11.8e6
KWH_PER_PERSON = {"urban": 650, "rural": 110}  # with full access, in the first year
GROWTH_PER_YEAR = {"urban": 0.045, "rural": 0.035}
SECOND_CITIES = ("Huye", "Muhanga", "Musanze", "Nyagatare", "Rubavu", "Rusizi")
URBAN_SHARE = {"capital": 0.85, "second city": 0.22, "other": 0.07}
ACCESS_SHARE = {"capital": 0.5, "second city": 0.22, "other": 0.12}
SOLAR_FACTOR = {"Eastern": 1.0, "Kigali": 0.97, "Southern": 0.96, "Northern": 0.9, "Western": 0.9}
SMALL_HYDRO_MW = {"Northern": 4, "Western": 5, "Southern": 2}  # a district
BACKBONE = (
    ("Rusizi", "Nyamasheke", "Karongi", "Muhanga", "Kamonyi", "Nyarugenge", "Gasabo"),
    ("Karongi", "Rutsiro", "Rubavu", "Nyabihu", "Musanze", "Gakenke", "Rulindo", "Gasabo"),
    ("Nyarugenge", "Kicukiro", "Rwamagana", "Kayonza"),
)
BACKBONE_MW, FEEDER_MW = 60, 10
LONGEST_CORRIDOR_KM = 42
ROUTE_FACTOR = 1.25  # hills make a line longer than the distance between centres
# resource, district, potential in MW, reserve in GWh of fuel
RESOURCES = (
    *(("hydro", d, mw, None) for d, mw in (("Rusizi", 90), ("Muhanga", 30), ("Burera", 15))),
    *(("hydro", d, mw, None) for d, mw in (("Musanze", 20), ("Kirehe", 27), ("Kamonyi", 40))),
    *(("methane", d, None, 60_000) for d in ("Karongi", "Rubavu", "Rutsiro")),
    *(("peat", d, None, gwh) for d, gwh in (("Gisagara", 60_000), ("Rusizi", 15_000))),
    *(("geothermal", d, mw, None) for d, mw in (("Nyabihu", 60), ("Musanze", 50), ("Rubavu", 60))),
    *(("biomass", d, 30, None) for d in ("Nyamagabe", "Gatsibo", "Bugesera")),
    *(("fuel depot", d, None, None) for d in ("Gasabo", "Kicukiro", "Huye", "Musanze", "Rusizi")),
)


def regional_tables(facts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`regions`, `demand`, `resources` and `corridors`, from the districts' facts."""
    names, province = facts["district"], facts["province"]
    kind = pd.Series(np.where(names.isin(SECOND_CITIES), "second city", "other"))
    kind[province == "Kigali"] = "capital"
    regions = facts[["lon", "lat"]].assign(access_share=kind.map(ACCESS_SHARE))
    regions.insert(0, "region", names)

    people = POPULATION * facts["population_share"] / facts["population_share"].sum()
    shares = {"urban": kind.map(URBAN_SHARE), "rural": 1 - kind.map(URBAN_SHARE)}
    demand = pd.concat(
        pd.DataFrame({"region": names, "year": year}).assign(
            **{
                f"{area}_gwh": (
                    people * share * KWH_PER_PERSON[area] / 1e6
                    * (1 + GROWTH_PER_YEAR[area]) ** (year - FIRST_YEAR)
                ).round(1)
                for area, share in shares.items()
            }
        )
        for year in (FIRST_YEAR, LAST_YEAR)
    )  # fmt: skip

    streams = {"region": names, "potential_mw": province.map(SMALL_HYDRO_MW)}
    sun = {"region": names, "output_factor": province.map(SOLAR_FACTOR)}
    resources = pd.concat(
        [
            pd.DataFrame(RESOURCES, columns=["resource", "region", "potential_mw", "reserve_gwh"]),
            pd.DataFrame({"resource": "small hydro", **streams}).dropna(),
            pd.DataFrame({"resource": "solar", **sun}),
        ]
    )
    corridors = _corridors(names.tolist(), facts[["lon", "lat"]].to_numpy() * 111.2)
    return {"regions": regions, "demand": demand, "resources": resources, "corridors": corridors}


def _corridors(names: list[str], km: np.ndarray) -> pd.DataFrame:
    """Neighbours; a 110 kV backbone, and the shortest 30 kV lines that join the rest to it."""
    triangles = Delaunay(km).simplices
    near = np.sort(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=1)
    near = near[np.hypot(*(km[near[:, 0]] - km[near[:, 1]]).T) <= LONGEST_CORRIDOR_KM]
    trunk = {
        tuple(sorted((names.index(a), names.index(b))))
        for route in BACKBONE
        for a, b in pairwise(route)
    }
    pairs = sorted({*map(tuple, near.tolist()), *trunk})
    a, b = np.array(pairs, np.int32).T
    length_km = np.hypot(*(km[a] - km[b]).T) * ROUTE_FACTOR
    high = np.array([pair in trunk for pair in pairs])
    graph = sparse.csr_array((np.where(high, 1e-3, length_km), (a, b)), shape=(len(km),) * 2)
    tree = minimum_spanning_tree(graph).toarray()
    low = ((tree + tree.T)[a, b] > 0) & ~high
    return pd.DataFrame(
        {
            "from_region": np.array(names)[a],
            "to_region": np.array(names)[b],
            "length_km": length_km.round(),
            "line_type": np.select([high, low], ["110 kV", "30 kV"], ""),
            "capacity_mw": np.select([high, low], [BACKBONE_MW, FEEDER_MW], np.nan),
        }
    )


def write_regional_tables(folder: Path) -> None:
    """Write them beside `district_facts.csv`."""
    for name, table in regional_tables(pd.read_csv(folder / "district_facts.csv")).items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n", float_format="%g")

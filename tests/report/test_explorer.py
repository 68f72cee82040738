import shutil
import threading

import geopandas as gpd
import pandas as pd
import pytest
from report_helpers import snapshot, write_study
from shapely import box

from workbench import InputError, load_study
from workbench.bundle import SAMPLES
from workbench.errors import warn
from workbench.report.record import describe
from workbench.study import read_supply, save_study
from workbench.views.explorer import Explorer
from workbench.views.style import new_figure

RATE = "finance.discount_rate"


class Rates(Explorer):
    def __init__(self, study):
        super().__init__(study)
        self.slider(RATE, "Rate", 0.1, 2, 0.01)
        self.refresh()

    def render(self, study):
        warn("<b>doubtful")
        rate = study.settings.finance.discount_rate
        return [f"Rate {rate}", pd.DataFrame({"cost_usd": [1 / rate]}), new_figure()[0]]


def page(widget):
    own = widget.value if isinstance(getattr(widget, "value", None), str) else ""
    return own + "".join(map(page, getattr(widget, "children", ())))


def test_controls_redraw_and_errors_show_in_place(tmp_path):
    explorer = Rates(load_study(write_study(tmp_path / "study")))
    assert explorer.controls[RATE].value == 0.08  # below the slider's own range
    explorer.controls[RATE].value = 0.25
    assert all(part in page(explorer) for part in ("Rate 0.25", "<td>4<", "&lt;b&gt;doubtful"))
    explorer.controls[RATE].value = 1.5
    assert "fractions" in page(explorer) and "Rate 0.25" in page(explorer)
    with pytest.raises(InputError, match="has an error"):
        explorer.save(tmp_path / "saved")
    explorer.change({RATE: 0})
    assert "ZeroDivisionError" in page(explorer)
    explorer.change({RATE: 0.5})
    assert explorer.error is None and "Error" not in page(explorer)


def test_a_saved_state_stands_alone(tmp_path):
    study = write_study(tmp_path / "study", 'name = "A \\"$\\" <é>"')
    (far := tmp_path / "far").mkdir()
    zone = gpd.GeoDataFrame(geometry=[box(30, -2, 30.1, -1.9)], crs=4326)
    zone.to_file(far / "grid.shp")
    explorer = Rates(load_study(study, {"district.grid": "../far/grid.shp"}))
    explorer.change(
        {
            RATE: 0.3,
            "demand.survey": explorer.stash("table", pd.DataFrame({"a": ["=x"]})),
            "district.cells": explorer.stash("zone", zone),
            "district.diesel_hubs": explorer.stash("zone", zone.translate(1).to_frame("geometry")),
        }
    )
    before = snapshot(study)
    explorer.save(tmp_path / "saved")
    assert snapshot(study) == before
    for folder in (study, far):
        shutil.rmtree(folder)
    saved = load_study((tmp_path / "saved").rename(tmp_path / "moved"))
    settings = saved.settings
    assert all(path.is_relative_to(saved.folder) for path in saved.input_files().values())
    assert (settings.name, settings.finance.discount_rate) == ('A "$" <é>', 0.3)
    assert pd.read_csv(settings.demand.survey)["a"].tolist() == ["=x"]
    assert settings.supply.options.read_text() == "a\n1\n"
    assert gpd.read_file(settings.district.grid[0]).crs == 4326
    assert gpd.read_file(settings.district.cells).total_bounds[0] == 30
    assert gpd.read_file(settings.district.diesel_hubs).total_bounds[0] == 31


def test_saving_overwrites_nothing(tmp_path):
    study = load_study(write_study(tmp_path / "study"))
    before = snapshot(tmp_path)
    for folder in (study.folder, study.path, tmp_path):
        with pytest.raises(InputError, match="already exists"):
            save_study(study, folder)
    assert snapshot(tmp_path) == before


def test_files_that_a_table_names_are_saved_and_hashed(tmp_path):
    study = load_study(SAMPLES / "kasulu", {'files."v44_600.csv".decimal': "."})
    saved = load_study(save_study(study, tmp_path / "saved"))
    assert read_supply(saved) and saved.settings.files == study.settings.files
    before = describe("report", saved)["fingerprint"]
    with (saved.folder / "v44_600.csv").open("a") as file:
        file.write("40,0\n")
    assert describe("report", saved)["fingerprint"] != before


def test_a_slider_in_the_browser_does_not_wait_and_only_its_newest_step_is_shown(
    tmp_path, monkeypatch
):
    explorer, go, drawn = Rates(load_study(write_study(tmp_path / "study"))), threading.Event(), []

    def render(study):
        go.wait()
        drawn.append(rate := study.settings.finance.discount_rate)
        return [f"Rate {rate}"]

    monkeypatch.setattr("workbench.views.explorer._answering_browser", lambda: True)
    explorer.render = render
    for rate in (0.2, 0.3, 0.4, 0.5):
        explorer.controls[RATE].value = rate
    assert "Rate 0.08" in page(explorer) and "workbench-stale" in explorer._view._dom_classes
    with pytest.raises(InputError, match="still being worked out"):
        explorer.save(tmp_path / "saved")
    go.set()
    explorer._lane.wait()
    assert "Rate 0.5" in page(explorer) and "workbench-stale" not in explorer._view._dom_classes
    assert len(drawn) <= 2 and explorer.study.settings.finance.discount_rate == 0.5

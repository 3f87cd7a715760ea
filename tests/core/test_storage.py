"""Stored files of every format open whole, and damaged or newer ones get a clear message."""

import json
import pickle
import shutil
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers.plants import DATA, python, run, single

import bayes_wtp as bw
from bayes_wtp.inference.posterior.fingerprints import fingerprints_of, input_hash
from bayes_wtp.inference.posterior.stored_fit import StoredFit
from bayes_wtp.records import read_records

SAMPLES = sorted(DATA.glob("format-*"))
KINDS = {"posterior.nc": bw.Posterior, "forecast.nc": bw.Forecast}


def assert_same(table, stored, rtol=1e-12):
    expected = pd.read_csv(stored, keep_default_na=False)
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False, rtol=rtol)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_stored_results_open_whole(sample):
    posterior = bw.Posterior.load(sample / "posterior.nc")
    assert_same(posterior.summary(), sample / "parameters.csv")
    result = bw.Forecast.load(sample / "forecast.nc")
    assert_same(result.downtime(), sample / "downtime.csv")
    again = run(bw.load(sample / "plant.yaml"), posterior, draws=20, step="1 month")
    assert_same(again.downtime(), sample / "downtime.csv", rtol=2e-3)
    np.testing.assert_allclose(again.unavailability, result.unavailability, rtol=2e-3, atol=1e-12)


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
def test_a_stored_posterior_of_every_kind_of_model_matches_its_plant():
    sample = DATA / "format-1" / "every-kind"
    plant, posterior = bw.load(sample / "plant.yaml"), bw.Posterior.load(sample / "posterior.nc")
    assert_same(posterior.summary(), sample / "parameters.csv")
    assert_same(posterior.influence(), sample / "influence.csv")
    component_data = read_records(plant)
    assert fingerprints_of(plant, component_data) == json.loads(
        posterior.data.attrs["fingerprints"]
    )
    assert input_hash(plant, component_data) == posterior.data.attrs["input_hash"]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
@pytest.mark.parametrize("name", KINDS)
def test_saving_again_loses_nothing(tmp_path, name, sample):
    first = KINDS[name].load(sample / name)
    first.save(tmp_path / name)
    with h5py.File(sample / name) as old, h5py.File(tmp_path / name) as new:
        keys = []
        old.visit(keys.append)
        for key in keys:
            if isinstance(old[key], h5py.Dataset):
                np.testing.assert_array_equal(new[key], old[key])


@pytest.mark.parametrize("name", KINDS)
def test_a_newer_damaged_or_foreign_file_is_explained(tmp_path, name):
    file, load = tmp_path / name, KINDS[name].load
    shutil.copy(SAMPLES[-1] / name, file)
    with h5py.File(file, "a") as stored:
        stored.attrs["format_version"] = 99
    with pytest.raises(bw.InputError, match="Upgrade bayes-wtp"):
        load(file)
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(bw.InputError, match="damaged"):
        load(file)
    (other_file,) = set(KINDS) - {name}
    with pytest.raises(bw.InputError, match="this is not a"):
        load(SAMPLES[-1] / other_file)


def test_a_stored_fit_can_come_back_from_another_process():
    stored = StoredFit.read(SAMPLES[-1] / "posterior.nc")
    copy = pickle.loads(pickle.dumps(stored))
    pd.testing.assert_frame_equal(copy.posterior.summary(), stored.posterior.summary())


def test_a_forecast_pickles():
    result = bw.Forecast.load(SAMPLES[-1] / "forecast.nc")
    copy = pickle.loads(pickle.dumps(result))
    xr.testing.assert_identical(copy.unavailability, result.unavailability)
    pd.testing.assert_frame_equal(copy.downtime(), result.downtime())


@pytest.mark.parametrize("sample", [*SAMPLES, DATA / "format-1" / "every-kind"])
def test_xarray_reads_a_saved_posterior_as_it_was(sample, tmp_path):
    bw.Posterior.load(sample / "posterior.nc").save(tmp_path / "posterior.nc")
    with (
        xr.open_datatree(sample / "posterior.nc", engine="h5netcdf") as before,
        xr.open_datatree(tmp_path / "posterior.nc", engine="h5netcdf") as after,
    ):
        xr.testing.assert_identical(after, before)


def test_a_damaged_curve_is_noticed(tmp_path):
    file = tmp_path / "forecast.nc"
    bw.Forecast.load(SAMPLES[-1] / "forecast.nc").save(file)
    with h5py.File(file) as stored:
        chunk = stored["unavailability"].id.get_chunk_info(0)
    content = bytearray(file.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    file.write_bytes(content)
    with pytest.raises(bw.InputError, match="damaged"):
        bw.Forecast.load(file)


FULL_DISK = """
import resource, sys
import bayes_wtp as bw

sample, folder = sys.argv[1:]
results = {"posterior.nc": bw.Posterior, "forecast.nc": bw.Forecast}
results = {name: kind.load(f"{sample}/{name}") for name, kind in results.items()}
for limit in (100, 2_000, 8_000, 20_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for name, result in results.items():
        try:
            result.save(f"{folder}/{name}")
        except bw.InputError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of a file")
def test_a_write_that_fails_is_one_message_and_costs_no_old_file(tmp_path):
    for name in KINDS:
        (tmp_path / name).write_text("old")
    ran = python("-B", "-c", FULL_DISK, SAMPLES[-1], tmp_path)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert ran.stdout.splitlines() == 4 * [
        f"cannot write {tmp_path / name}: file too large. Free some space, or choose another "
        "folder."
        for name in KINDS
    ]
    assert [(tmp_path / name).read_text() for name in KINDS] == ["old", "old"]


def test_a_small_availability_keeps_its_digits():
    dead = {"model": "average", "availability": {"prior": "uniform", "lower": 1e-4, "upper": 3e-4}}
    curves = run(single(dead, "1 year"), draws=100).curves()
    assert curves["lower"].iloc[-1] == pytest.approx(1.1e-4, abs=2**-16)

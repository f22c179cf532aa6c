from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from noma_gym.files.arrays import open_arrays
from noma_gym.files.channels import read_channels
from support.files import assert_mentions, refusal, save_mat73

H = np.random.default_rng(0).normal(size=(5, 4, 3, 2)) @ [1, 1j]
SAVERS = {
    "npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_mat73,
}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    def save(**variables):
        path = tmp_path / f"channels.{request.param}"
        SAVERS[request.param](path, variables)
        return path

    return save


def read(path, **options):
    return read_channels(path, 4, 3, **{f"channels_{name}": value for name, value in options.items()})


def test_the_only_complex_array_is_the_channels(saved):
    found = read(saved(H=H, positions=np.ones((4, 3)), carrier=2e9, remark="ray tracer"))
    np.testing.assert_array_equal(found.channels, H)
    assert found.channels.flags.c_contiguous and (found.noise, found.notes) == (None, [])


@pytest.mark.parametrize("array", [H, H[0], H.astype(">c8"), np.asfortranarray(H)])
def test_npy(tmp_path, array):
    np.save(tmp_path / "h.npy", array)
    channels = read(tmp_path / "h.npy").channels
    np.testing.assert_array_equal(channels, array.reshape(-1, 4, 3))
    assert channels.dtype == np.complex128


def test_two_candidates_need_a_name(saved):
    path = saved(up=H, down=2 * H)
    assert_mentions(refusal(read, path), "channels_variable", "'up' (5, 4, 3)", "'down'")
    np.testing.assert_array_equal(read(path, variable="down").channels, 2 * H)
    assert_mentions(refusal(read, path, variable="side"), "'side'", "'up'")


def test_the_scenario_s_sizes_tell_the_axes_apart_with_a_note(saved):
    found = read(saved(H=H.transpose(2, 1, 0)))
    np.testing.assert_array_equal(found.channels, H)
    assert_mentions(found.notes, "antenna,gbs,draw")


@pytest.mark.parametrize("shape", [(4, 4, 3), (5, 6, 7), (4, 3, 2, 5), (4, 3, 2, 1), (12,)])
def test_ambiguous_axes_ask(tmp_path, shape):
    np.save(tmp_path / "h.npy", np.ones(shape, complex))
    assert_mentions(refusal(read, tmp_path / "h.npy"), str(shape), "channels_axes")


def test_quadriga_s_paths_are_summed(saved):
    paths = np.stack([H / 4, H / 4 + 1, H / 2 - 1]).transpose(2, 3, 0, 1)  # rx, tx, path, snapshot
    np.testing.assert_allclose(read(saved(coeff=paths), axes="gbs,antenna,path,snapshot").channels, H)
    np.testing.assert_allclose(read(saved(c=paths.swapaxes(0, 1)), axes="antenna gbs path draw").channels, H)


def test_matlab_drops_the_axis_of_a_single_snapshot(tmp_path):
    path = tmp_path / "c.mat"
    scipy.io.savemat(path, {"coeff": np.moveaxis(H, 0, -1)})
    assert_mentions(refusal(read, path), "channels_axes")
    np.testing.assert_allclose(read(path, axes="gbs,antenna,path,draw").channels, [H.sum(axis=0)])


def test_axes_with_one_role_are_joined_and_halves_become_complex(saved):
    halves = np.stack([H.real, H.imag], axis=-1)[:4].reshape(2, 2, 4, 3, 2)
    np.testing.assert_array_equal(
        read(saved(H=halves), axes="draw,subcarrier,gbs,antenna,re-im").channels, H[:4]
    )


@pytest.mark.parametrize("save", [scipy.io.savemat, save_mat73])
def test_structs_and_cells(tmp_path, save):
    links = [H[:, n] for n in range(4)]
    cells = np.empty(4, object)
    cells[:] = links
    path = tmp_path / "c.mat"
    save(
        path,
        {"run": {"H": H, "links": links if save is save_mat73 else cells, "by": "me"}},
    )
    np.testing.assert_array_equal(read(path, variable="run.H").channels, H)
    np.testing.assert_array_equal(read(path, variable="run.links", axes="gbs,draw,antenna").channels, H)
    assert_mentions(refusal(read, path, variable="run.by"), "not an array of numbers")


def test_files_that_matlab_itself_wrote():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    if not folder.exists():
        pytest.skip("this SciPy comes without its test files")
    angles = np.arange(9) * np.pi / 4
    for name, variable, expected in [
        ("testcomplex_7.4_GLNX86.mat", "testcomplex", [np.exp(1j * angles)]),
        ("testcomplex_6.1_SOL2.mat", "testcomplex", [np.exp(1j * angles)]),  # big-endian
        ("testhdf5_7.4_GLNX86.mat", "testdouble", [angles]),
        ("test3dmatrix_7.4_GLNX86.mat", "test3dmatrix", np.arange(1, 25).reshape(2, 3, 4, order="F")),
        ("teststructarr_7.4_GLNX86.mat", "teststructarr.one", None),
    ]:
        with open_arrays(folder / name) as contents:
            if expected is None:
                assert variable in contents.unusable
            else:
                np.testing.assert_allclose(contents.variables[variable].load(), expected, atol=1e-15)


def test_plain_hdf5_keeps_its_axes(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["run/H"] = H
    found = read(tmp_path / "h.h5")
    assert (found.channels == H).all() and found.notes == []


def test_subsets_conjugation_and_noise(saved):
    noise = np.arange(1.0, 21).reshape(5, 4)
    options = {"axes": "gbs,antenna,draw", "gbs": "3, 0-1", "antennas": "2", "conjugate": True}
    found = read(saved(H=np.moveaxis(H, 0, -1), n0=noise.T), noise_variable="n0", **options)
    np.testing.assert_array_equal(found.channels, H[:, [3, 0, 1], 2:].conj())
    np.testing.assert_array_equal(found.noise, noise[:, [3, 0, 1]])


@pytest.mark.parametrize("noise", [1e-13, np.arange(1.0, 5)])
def test_an_array_called_noise_is_used_with_a_note(saved, noise):
    found = read(saved(H=H, noise=noise))
    np.testing.assert_array_equal(found.noise, np.broadcast_to(noise, (5, 4)))
    assert_mentions(found.notes, "noise in W")


def test_noise_in_dbm_is_not_taken_for_watts(saved):
    path = saved(H=H, noise=-99.0)
    assert read(path).noise is None
    assert_mentions(refusal(read, path, noise_variable="noise"), "in W", "-99")


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"gbs": "0-4"}, "within 0-3"),
        ({"gbs": "2-1"}, "'2-1'"),
        ({"antennas": "1,1"}, "twice"),
        ({"axes": "gbs,antenna"}, "names 2 axes"),
        ({"axes": "draw,rx,tx"}, "QuaDRiGa"),
        ({"axes": "draw,draw,antenna"}, "no gbs"),
        ({"axes": "draw,gbs,re-im"}, "length 2"),
    ],
)
def test_bad_options_are_named(tmp_path, options, phrase):
    np.save(tmp_path / "h.npy", H)
    assert_mentions(refusal(read, tmp_path / "h.npy", **options), f"channels_{next(iter(options))}", phrase)


def test_a_missing_value_is_located_and_can_be_left_out(saved):
    holed = H.copy()
    holed[2, 3, 1] = np.nan
    assert_mentions(refusal(read, saved(H=holed), gbs="1-3"), "draw 2, GBS 3, antenna 1")
    np.testing.assert_array_equal(read(saved(H=holed), gbs="0-2").channels, H[:, :3])


def test_too_many_gbs_need_a_subset(tmp_path):
    path = tmp_path / "h.npy"
    np.save(path, np.ones((300, 3), complex))
    assert_mentions(refusal(read, path, axes="gbs,antenna"), "300 GBSs", "channels_gbs")
    assert read(path, axes="gbs,antenna", gbs="290-299").channels.shape == (1, 10, 3)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Touch(tmp_path / "unpickled")])
    np.save(tmp_path / "h.npy", objects)
    np.savez(tmp_path / "h.npz", H=H, extra=objects)
    assert_mentions(refusal(read, tmp_path / "h.npy"), "pickled")
    assert_mentions(refusal(read, tmp_path / "h.npz", variable="extra"), "pickled")
    np.testing.assert_array_equal(read(tmp_path / "h.npz").channels, H)
    assert not (tmp_path / "unpickled").exists()

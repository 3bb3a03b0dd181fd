import json

import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.cli.main import main

KINDS = [fg.Maximal(), fg.HardSphere(0.02), fg.Resonant(2.5 - 0.3j), fg.SoftSphere(0.3)]


def models(name, n):
    rng = np.random.default_rng(0)
    return {
        "mixed": [KINDS[i] for i in rng.integers(4, size=n)],
        "lossy": fg.Lossy(fg.Maximal(), 0.05),
        "few lossy": [fg.Lossy(KINDS[3], 2)] * 2 + [fg.Maximal()] * (n - 2),
        "arrays": fg.Lossy(fg.SoftSphere(rng.uniform(0.1, 1, n)), rng.uniform(0, 0.2, n)),
    }[name]


@pytest.mark.parametrize("name", ["mixed", "lossy", "few lossy", "arrays"])
@pytest.mark.parametrize(
    ("dim", "method"), [(2, "dense"), (2, "iterative"), (2, "dissection"), (3, "iterative")]
)
def test_against_plain_lu(name, dim, method):
    gas, k, along = fg.Gas.random(450, dim, seed=2), 2.0, np.array([0.6, 0.8, 0])[:dim]
    model, x, i0 = models(name, 450), gas.positions, truth.emission(dim, k)
    incident = np.column_stack([truth.green(x, np.zeros((1, dim)), k), np.exp(1j * k * x @ along)])
    expected = np.linalg.solve(truth.matrix(x, k, model), incident)
    absorbed = (truth.inverse_amplitude(model, dim, k).imag - i0 + np.zeros(450)) @ abs(
        expected
    ) ** 2
    point, plane = fg.Medium(gas, k, model, method).solve_many(
        [fg.PointSource(), fg.PlaneWave(along)]
    )
    assert truth.relative(point.amplitudes, expected[:, 0]) < 1e-6
    supplied = i0 - (incident[:, 0] @ expected[:, 0]).imag
    assert point.absorbed_share == pytest.approx(absorbed[0] / supplied, abs=1e-6)
    assert 10**point.log10_flux == pytest.approx((supplied - absorbed[0]) / i0, rel=1e-6)
    extinction = -np.vdot(incident[:, 1], expected[:, 1]).imag / k
    assert plane.extinction_cross_section == pytest.approx(extinction, rel=1e-6)
    assert plane.absorption_cross_section == pytest.approx(absorbed[1] / k, abs=1e-6 * extinction)


def test_the_complex_skeleton_is_nearly_direct(instruction_set):
    solution = fg.solve(
        fg.Gas.random(3000, seed=1), 3, fg.Lossy(fg.Maximal(), 0.1), method="iterative"
    )
    assert solution.report.iterations <= 5


def test_dissection_keeps_the_digits_of_a_wave_that_is_absorbed():
    gas, model = fg.Gas.random(5000, seed=1), fg.Lossy(fg.Maximal(), 0.5)
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    first = fg.solve(gas, 1.5, model, method="dissection")
    second = fg.solve(fg.Gas(gas.positions @ turn), 1.5, model)
    assert (second.report.method, first.absorbed_share, second.absorbed_share) == ("relay", 1, 1)
    assert first.log10_flux == pytest.approx(second.log10_flux, abs=1e-6)
    assert first.directionality @ turn == pytest.approx(second.directionality, abs=1e-6)


def test_a_small_loss_deep_in_a_gas_takes_its_share():
    """To first order in the loss, from the lossless amplitudes."""
    gas = fg.Gas.random(1500, seed=3)
    lossless = fg.solve(gas, 1, fg.SoftSphere(0.2), method="dissection", tol=1e-4)
    loss = 10**lossless.log10_flux / np.sum(abs(lossless.amplitudes) ** 2)
    assert loss < 1e-20
    lossy = fg.solve(gas, 1, fg.Lossy(fg.SoftSphere(0.2), loss), method="dissection")
    assert lossy.absorbed_share == pytest.approx(0.5, abs=1e-6)


def test_an_array_equals_its_list():
    gas, alphas = fg.Gas.random(4, seed=1, spacing=9), [0.1, 0.9, 1.2024127788478864, 0.2]
    listed = fg.solve(gas, 2, [fg.HardSphere(alpha) for alpha in alphas])
    assert truth.gap(listed, fg.solve(gas, 2, fg.HardSphere(alphas))) < 1e-13
    assert fg.HardSphere(alphas) == fg.HardSphere(np.array(alphas)) != fg.SoftSphere(alphas)


def test_a_checkpoint_knows_its_mixture(tmp_path):
    gas = fg.Gas.random(30, seed=1)
    fg.solve(gas, 2, fg.Lossy(fg.Maximal(), 0.1), method="dissection", checkpoint=tmp_path / "a")
    with pytest.raises(ValueError, match="differs in model"):
        fg.solve(
            gas, 2, fg.Lossy(fg.Maximal(), 0.2), method="dissection", checkpoint=tmp_path / "a"
        )


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("", "--columns 2,3 --from-columns radius=1 index=4,5"),
        ("r x y n k", "--from-columns radius=r index=n,k"),
        ("r_um x_um y_um n k", "--from-columns radius=1 --from-columns index=n,k"),
    ],
)
def test_radii_and_indices_from_the_file(header, flags, tmp_path, capsys):
    table = np.array([[0.2, 1.5, 0, 1.5, 0], [0.35, -1, 0.5, 2.2, 0.1], [0.1, 0, 2, 1.1, 0.3]])
    np.savetxt(tmp_path / "a.txt", table, header=header)
    line = f"solve --positions {tmp_path}/a.txt -k 2 --plane-wave 0,1 --json --model penetrable "
    assert main((line + flags).split()) == 0
    model = fg.Penetrable(table[:, 0], table[:, 3:] @ [1, 1j])
    expected = fg.solve(fg.Gas(table[:, 1:3]), 2, model, fg.PlaneWave([0, 1]))
    printed = json.loads(capsys.readouterr().out)
    assert printed["extinction_cross_section"] == expected.extinction_cross_section
    assert main((line + "--columns 2,3,4 --from-columns radius=1 index=4").split()) == 2
    assert "is a coordinate" in capsys.readouterr().err


@pytest.mark.parametrize("header", ["x (um),y (um),radius (nm)", "x,y,radius\num,um,nm"])
def test_a_radius_in_another_unit(header, tmp_path, capsys):
    (tmp_path / "a.csv").write_text(f"{header}\n1.5,2,0.25\n3,4.5,0.5\n")
    line = f"solve --positions {tmp_path}/a.csv -k 2 --model dirichlet --from-columns radius=3"
    assert main(line.split()) == 2
    assert "different units" in capsys.readouterr().err


def test_parameters_from_arrays_of_their_own(tmp_path, capsys):
    positions, radii = [[1.5, 0], [-1, 0.5], [0, 2]], np.array([0.2, 0.35, 0.1])
    np.savez(tmp_path / "a.npz", positions=positions, Radius=radii, n=2 + 0.1j, short=radii[:2])
    line = f"solve --positions {tmp_path}/a.npz -k 2 --json --model penetrable --from-columns "
    assert main((line + "radius=radius index=n").split()) == 0
    expected = fg.solve(fg.Gas(positions), 2, fg.Penetrable(radii, 2 + 0.1j))
    assert json.loads(capsys.readouterr().out)["log10_flux"] == pytest.approx(expected.log10_flux)
    assert main((line + "radius=short index=n").split()) == 2
    assert "must hold 3 numbers" in capsys.readouterr().err
    assert main((line + "radius=n index=n").split()) == 2


def test_disks_too_large_for_a_random_gas_fit_a_lattice(capsys):
    line = "solve -n 16 --seed 1 -k 2 --model dirichlet --radius 0.49 --plane-wave 1,0 --dry-run"
    assert main(line.split()) == 2
    assert "take at most 0.365" in capsys.readouterr().err
    assert main([*line.split(), "--shape", "lattice"]) == 0


def test_a_random_gas_of_disks_reaches_a_filling_of_two_fifths(capsys):
    line = "validate -n 30 -k 1 --seed 1 --tol 1e-3 --engine direct --model penetrable"
    line += f" --index 1.4+0.1j --radius {np.sqrt(0.4 / np.pi)}"
    assert main(line.split()) == 0
    assert "absorbed share" in capsys.readouterr().out


def test_a_sweep_keeps_what_is_absorbed(tmp_path):
    model = fg.Penetrable(0.2, 1.5 + 0.1j)
    ensemble = fg.sweep(8, 2, 2, tmp_path / "a.db", model=model, workers=1)
    gas = fg.Gas.random(8, seed=1, pair_exclusion=0.41, source_exclusion=0.21)
    expected = fg.solve(gas, 2, model).absorbed_share
    assert ensemble.rows()["absorbed_share"][1] == pytest.approx(expected)
    assert ensemble.summary()["absorbed_share_mean"] == pytest.approx(
        ensemble.samples("absorbed_share", 8, 2).mean()
    )
    assert "penetrable" in ensemble.plot().get_suptitle()


@pytest.mark.parametrize(
    "model", [fg.HardSphere([0.01, 1, 1]), [fg.Maximal(), *[fg.HardSphere(1)] * 2]]
)
def test_unlike_hard_spheres_that_overlap_are_remarked_on(model):
    with pytest.warns(UserWarning, match="0.5 apart"):
        fg.solve(fg.Gas([[1, 0], [5, 0], [5.5, 0]]), 1, model)

import numpy as np
import pytest
import scipy.io
from oracles import qp, relative_error, thin
from scipy import sparse

from bregman_kaczmarz import TotalVariation, read_matrix, read_vector, solve
from bregman_kaczmarz._cli import main
from bregman_kaczmarz._files.write import atomic

A, B = thin(20, 40)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("A.mtx", sparse.coo_array(A))
    np.savetxt("b.txt", B)


@pytest.mark.parametrize("name", ["x.npy", "x.NPY", "x.txt", "x.csv", "x.mtx", "x.mat"])
def test_solve(name, capsys):
    assert main(["solve", "A.mtx", "b.txt", "--lam", "5", "-o", name]) == 0
    assert relative_error(read_vector(name), qp(A, B, 5.0)) < 1e-6
    out, err = capsys.readouterr()
    assert out.startswith("Converged")
    assert "\nStages: interior (" in out
    assert "100%" in err


@pytest.mark.parametrize("header", ["", "0\n"])
def test_the_matrix_tells_whether_a_leading_zero_is_a_header(header, tmp_path):
    np.save("I.npy", np.eye(3))
    (tmp_path / "b.csv").write_text(header + "0\n1.5\n2\n")
    assert main(["solve", "I.npy", "b.csv", "-qo", "x.npy"]) == 0
    np.testing.assert_allclose(np.load("x.npy"), [0, 1.5, 2])


@pytest.mark.parametrize("name", ["x.npy", "x.txt", "x.csv", "x.mtx", "x.mat"])
@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_several_and_complex_right_hand_sides(name, columns, unit):
    b = unit * np.cos(np.outer(np.arange(20), 1 + np.arange(columns)))
    np.savetxt("B.csv", b, delimiter=",")
    assert main(["solve", "A.mtx", "B.csv", "--workers", "2", "-qo", name]) == 0
    x = read_matrix(name) if columns > 1 else read_vector(name)[:, None]
    assert relative_error(x, np.linalg.pinv(A) @ b) < 1e-10


@pytest.mark.slow
def test_compare_on_a_complex_matrix():
    np.save("Z.npy", A * np.exp(1j * np.arange(40)))
    assert main(["compare", "Z.npy", "-qo", "figure.png", "--trials", "1"]) == 0


def test_negative_bounds():
    assert (
        main(["solve", "A.mtx", "b.txt", "--lower", "-1e-1", "--least-squares", "-qo", "x.npy"])
        == 0
    )
    assert np.load("x.npy").min() == -0.1


@pytest.mark.parametrize("shape", ["5x8", "5,8", "5X8"])
def test_total_variation(shape):
    assert main(["solve", "A.mtx", "b.txt", "--tv", shape, "--lam", "2", "-qo", "x.npy"]) == 0
    assert np.array_equal(
        np.load("x.npy"), solve(read_matrix("A.mtx"), B, phi=TotalVariation(2, (5, 8))).x
    )


def test_analysis_takes_l_from_a_file_that_holds_a_too():
    L = np.diff(np.eye(40), axis=0)
    scipy.io.savemat("all.mat", {"A": A, "b": B[:, None], "L": L})
    words = "solve all.mat all.mat --analysis all.mat --lam 0 --damp 1 -qo x.npy"
    assert main(words.split()) == 0
    expected = np.linalg.solve(A.T @ A + np.eye(40) + L.T @ L, A.T @ B)
    assert relative_error(np.load("x.npy"), expected) < 1e-7


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--tv 5x8", "need --lam"),
        ("--tv 5x5 --lam 1", "25 entries, but A has 40"),
        ("--tv 5x8 --analysis A.mtx --lam 1", "not both"),
        ("--analysis L.npy --lam 1 -o L.npy", "overwrite an input"),
    ],
)
def test_mistakes_with_differences(words, message, capsys):
    np.save("L.npy", np.eye(40))
    assert main(["solve", "A.mtx", "b.txt", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_not_converging_keeps_x_and_says_so(capsys):
    assert main(["solve", "A.mtx", "b.txt", "--max-steps", "3", "-qo", "x.npy"]) == 1
    assert "Raise --max-steps" in capsys.readouterr().out
    assert np.load("x.npy").shape == (40,)


@pytest.mark.parametrize("extra", [[], ["b.txt", "--tol", "1e-6"]])
def test_compare_takes_a_file_name_as_text(extra, tmp_path, capsys):
    name = r"$\broken{$ 50%.mtx"
    (tmp_path / "A.mtx").rename(name)
    assert main(["compare", name, *extra, "-o", "figure.svg", "--trials", "2"]) == 0
    assert name in (tmp_path / "figure.svg").read_text(encoding="utf-8")
    assert capsys.readouterr().out.count("median residual") == 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "required"),
        ("solve A.mtx", "required: b"),
        ("solve nope.mtx b.txt", "nope.mtx: No such file"),
        ("compare A.mtx A.mtx -o f.png", "not a single row or column"),
        ("solve b.txt b.txt --method fast", "invalid choice"),
        ("solve A.mtx b.txt --lam -1", "lam must be"),
        ("solve A.mtx b.txt --max-bytes 100", "raise --max-bytes"),
        ("solve A.mtx b.txt -o b.txt", "overwrite an input"),
        ("solve A.mtx b.txt -o no/x.npy", "not a writable folder"),
        ("solve A.mtx b.txt -o x.xlsx", "must end in .npy"),
        ("solve A.mtx pandas.csv", "pass --b-header yes or no"),
        ("solve A.mtx pandas.csv --b-header yes", "does not match the 20 rows"),
        ("compare A.mtx -o f.png --trials 0", "--trials must be"),
        ("compare A.mtx -o f.png --nonzeros 99", "nonzeros is 99"),
    ],
)
def test_a_mistake_gets_one_line(words, message, tmp_path, capsys):
    (tmp_path / "pandas.csv").write_text("0\n1.5\n2.5\n")
    try:
        code = main(words.split())
    except SystemExit as stop:
        code = stop.code
    error = capsys.readouterr().err
    assert (code, error.count("\n")) == (2, 1)
    assert message in error


def test_a_failed_write_leaves_the_old_file(tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt), atomic("b.txt") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_compare_runs_the_methods_asked_for(capsys):
    assert (
        main(["compare", "A.mtx", "-qo", "f.png", "--trials", "1", "--methods", "sweep,heavy_ball"])
        == 0
    )
    lines = [line for line in capsys.readouterr().out.splitlines() if "median residual" in line]
    assert [line.split()[0] for line in lines] == ["sweep", "heavy"]

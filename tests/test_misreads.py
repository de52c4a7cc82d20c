"""Nothing is misread in silence: doubts are named, labels are matched, and workspaces are read."""

import io
import os
import struct
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from oracles import reference_file
from scipy import sparse

from bregman_kaczmarz import Stack, read_matrix, read_vector, solve
from bregman_kaczmarz._cli import main

M = np.array([[1.5, 0, -2], [0, 3, 4.25]])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="file"):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def dense(A):
    return A.toarray() if sparse.issparse(A) else A


def test_bare_triplets_are_a_doubt_that_an_option_settles():
    path = saved("1 1 0.5\n2 3 4\n1 2 -1\n")
    with pytest.warns(UserWarning, match="set triplets"):
        assert read_matrix(path).tolist() == [[1, 1, 0.5], [2, 3, 4], [1, 2, -1]]
    assert read_matrix(path, triplets="no").shape == (3, 3)
    assert dense(read_matrix(path, triplets=1)).tolist() == [[0.5, -1, 0], [0, 0, 4]]
    assert dense(read_matrix(path, triplets=0))[1:, 1:].tolist() == [[0.5, -1, 0], [0, 0, 4]]
    with pytest.raises(ValueError, match="0 is not an index that counts from 1"):
        read_matrix(saved("0 1 0.5\n"), triplets=1)
    with pytest.raises(ValueError, match="triplets have 3 columns, but it has 2"):
        read_matrix(saved("1 0.5\n"), triplets=1)


@pytest.mark.parametrize(
    ("content", "doubt", "shape"),
    [
        ("2001,2002,2003\n0.5,1,2\n3,1,2\n", "may be labels; set header", (3, 3)),
        ("p,ca. 1,0,2.5\nq,3,4,5\nr,6,7,8\n", "'2.5' may be a value", (2, 3)),
        (",u,v\np,1.5,2\nq,3,4\nTotal,4.5,6\n", "if it is a summary", (3, 2)),
        ("i,j,k\n1,1,0.5\n2,3,4\n1,2,7\n", "set triplets", (3, 3)),
        ("5 kg,7 kg\n0.5,1\n3,1\n", "'5 kg' may be a value", (2, 2)),
        (",u,v\nmass,1,2\n% fat,3,4\nwater,5,7\n", "line 3 was skipped as a comment", (2, 2)),
        ("year,u,v\n2001,1.5,2\n2002,3,4\n", "may be labels; set index", (2, 3)),
        ('"0.5",1.5,2\n"1.5",2.5,3\n', "may be labels; set index", (2, 3)),
        (",,u,v\n0,0,1.5,2\n0,1,3.0,4\n", "several levels of row names", (2, 4)),
        (",u,u\n,1,2\n0,1.5,2\n1,3.0,4\n", "may be a second header", (3, 2)),
        ("1.5\n2.5\n\n3.5\n4.5\n5.5\n", "may be a missing value", (5, 1)),
    ],
)
def test_other_doubts_are_named(content, doubt, shape):
    with pytest.warns(UserWarning, match=doubt):
        assert read_matrix(saved(content)).shape == shape


def test_the_command_matches_rows_by_name_and_gives_an_account(capsys):
    saved(",u,v\nleft,2.0,0\nright,0,1\n", "A.csv"), saved(",y\nright,5.0\nleft,6.0\n", "b.csv")
    assert main(["solve", "A.csv", "b.csv", "-qo", "x.npy"]) == 0
    assert np.allclose(np.load("x.npy"), [3, 5])
    assert "A.csv: 2 x 2; skipped line 1 (', u, v'), the first column" in capsys.readouterr().out


def test_a_right_hand_side_that_counts_is_a_doubt(capsys):
    np.save("A.npy", np.eye(3)), saved("b1,b2\n1,0.5\n2,0.7\n3,0.1\n", "b.csv")
    assert main(["solve", "A.npy", "b.csv", "-q"]) == 0
    assert "may be a right-hand side; pass --b-index" in capsys.readouterr().err
    assert main(["solve", "A.npy", "b.csv", "--b-index", "no", "-qo", "x.npy"]) == 0
    assert np.allclose(np.load("x.npy"), [[1, 0.5], [2, 0.7], [3, 0.1]])


def test_gaps_at_different_ends_are_a_doubt(capsys):
    saved("u,v\n1.0,0.0\n0.0,1.0\n,\n", "A.csv")
    pd.DataFrame({"b": [None, 5, 7]}).to_excel("b.xlsx", index=False)
    main(["solve", "A.csv", "b.xlsx", "-q"])
    shown = capsys.readouterr()
    assert "empty cells at different ends" in shown.err
    assert "empty rows (0 above, 1 below)" in shown.out


def test_labels_in_another_order_are_refused():
    A, b = pd.DataFrame(np.eye(2), ["p", "q"]), pd.Series([2.0, 1.0], ["q", "p"])
    with pytest.raises(ValueError, match="different orders"):
        solve(A, b)
    with pytest.raises(ValueError, match="row labels in different orders"):
        solve(Stack([A[:1], A[1:]]), b)
    with pytest.raises(ValueError, match="column labels in different orders"):
        Stack([A, A[[1, 0]]])
    assert np.allclose(solve(A, b.loc[A.index]).x, [1, 2])


def test_masked_rows_are_refused():
    with pytest.raises(ValueError, match="masked"):
        solve(list(np.ma.masked_equal(M, 3)), [1, 2])


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def test_a_workspace_may_hold_objects():
    """MATLAB saves a string as an opaque array, and its content as bytes without a name."""
    scipy.io.savemat("w.mat", {"K": M})
    flags = [element(6, struct.pack("<II", code, 0)) for code in (17, 9)]
    opaque = flags[0] + b"".join(element(1, word) for word in (b"s", b"MCOS", b"string"))
    hidden = (
        flags[1] + element(5, struct.pack("<ii", 1, 8)) + element(1, b"") + element(2, bytes(8))
    )
    with open("w.mat", "ab") as file:
        file.write(element(14, opaque) + element(14, hidden))
    assert np.array_equal(read_matrix("w.mat"), M)


def test_a_field_is_chosen_by_its_path():
    scipy.io.savemat("w.mat", {"data": {"A": M}, "old": {"A": 2 * M}})
    with pytest.raises(ValueError, match="more than one 'A'"):
        read_matrix("w.mat")
    assert np.array_equal(read_matrix("w.mat", name="old.A"), 2 * M)


def test_version_4_is_sparse_too():
    scipy.io.savemat("w.mat", {"A": sparse.eye_array(30_000)}, format="4")
    assert read_matrix("w.mat").diagonal().sum() == 30_000


def test_version_73():
    with h5py.File("w.mat", "w", userblock_size=512) as file:
        file["A"], stored, group = M.T, sparse.csc_array(M), file.create_group("S")
        group.update(data=stored.data, ir=stored.indices, jc=stored.indptr)
        group.attrs["MATLAB_sparse"] = 2
        file.create_dataset("huge", (10**5, 10**5), float, chunks=True)
        for item in file.values():
            item.attrs["MATLAB_class"] = np.bytes_("double")
    with open("w.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert np.array_equal(read_matrix("w.mat"), M)
    assert np.array_equal(read_matrix("w.mat", name="S").toarray(), M)
    with pytest.raises(ValueError, match="over the limit"):
        read_matrix("w.mat", name="huge")


def test_a_workbook(monkeypatch):
    with pd.ExcelWriter("w.xlsx") as book:
        pd.DataFrame(M, ["p", "q"], list("uvw")).to_excel(book, sheet_name="A")
        pd.DataFrame({"y": [0.5, 7]}).to_excel(book, sheet_name="b", index=False)
        pd.DataFrame({"y": [0.5, None, 7]}).to_excel(book, sheet_name="gap", index=False)
    assert np.array_equal(read_matrix("w.xlsx"), M)
    assert read_vector("w.xlsx").tolist() == [0.5, 7]
    with pytest.raises(ValueError, match="line 3"):
        read_vector("w.xlsx", name="gap")
    with pytest.raises(ValueError, match="over the limit"):
        read_matrix("w.xlsx", max_bytes=os.path.getsize("w.xlsx"))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="the extra 'files'"):
        read_matrix("w.xlsx")


def test_a_sheet_has_no_comments():
    pd.DataFrame(M, ["% fat", "# of eggs"], list("uvw")).to_excel("w.xlsx")
    assert np.array_equal(read_matrix("w.xlsx"), M)


def test_a_sheet_may_have_a_unicode_minus():
    pd.DataFrame([["−1.5", 2], [3, "4e−2"]]).to_excel("w.xlsx", header=False, index=False)
    assert read_matrix("w.xlsx").tolist() == [[-1.5, 2], [3, 0.04]]


def test_a_formula_without_a_value_is_no_empty_cell():
    pd.DataFrame([[1, 2, "=A1+B1"], [3, 4, "=A2+B2"]]).to_excel("w.xlsx", header=False, index=False)
    with pytest.raises(ValueError, match="formula in C1 was never calculated"):
        read_matrix("w.xlsx")


def test_unsigned_matrix_market_and_harwell_boeing():
    scipy.io.mmwrite("u.mtx", sparse.coo_array(np.array([[0, 7], [2, 0]], np.uint32)))
    assert dense(read_matrix("u.mtx")).tolist() == [[0, 7], [2, 0]]
    scipy.io.hb_write("A.rua", sparse.csc_array(M[:, :2]))
    assert np.array_equal(dense(read_matrix("A.rua")), M[:, :2])


@pytest.mark.parametrize("reader", [read_matrix, read_vector])
@pytest.mark.parametrize(
    "content",
    [
        "rhsrs NAME r 5 2 3\n(5I5) (5I5) (5E10.1)\n 1 3 4\n 1 4 2\n 1.0 2.0 3.0\n",
        "RHSRD CASE1    R             3             1             3\n(1P,3D20.12)\n1.5 2.5 3.5\n",
        "slnl           r 3 1 3  \r\n(1p3e25.16)\r\n1.5 2.5 3.5\r\n",
        "ords  NAME     i 3 1 3\n(16I5)\n 3 1 2\n",
        "evl   NAME     r 3 1 3\n(3(1X,F8.2))\n 1.5 2.5 3.5\n",
        "iptl  NAME     p 3 2 3\n(16I5) (16I5)\n 1 3 4\n 1 3 2\n",
    ],
)
def test_rutherford_boeing_supplements_are_refused_by_name(content, reader):
    with pytest.raises(ValueError, match=f"Rutherford-Boeing file .*'{content[:3]}'"):
        reader(saved(f"{'A title':72}KEY\n{content}"))


def test_a_boeing_matrix_whose_values_are_elsewhere_is_refused_by_name():
    with pytest.raises(ValueError, match="Harwell-Boeing file of type QUA"):
        read_matrix(saved("Title\n 2 1 1 0\nqua 2 2 3 0\n(3I5) (3I5)\n 1 3 4\n 1 2 2\n"))


def test_a_lack_of_memory_is_not_called_damage(monkeypatch):
    def exhausted(*args, **options):
        raise MemoryError

    monkeypatch.setattr(np, "frombuffer", exhausted)
    with pytest.raises(ValueError, match="not enough memory"):
        read_matrix(saved("1.5,2\n"))


@pytest.mark.parametrize("row", ["0,1,0,0,1,1,0,0,0,1\n", "7\n"])
def test_text_takes_a_small_multiple_of_its_size(row):
    path = saved("1" + row[1:] + row * (400_000 // len(row)))
    read_matrix(saved("1.5", "warm"))
    tracemalloc.start()
    read_matrix(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * os.path.getsize(path)


def test_a_console_that_lacks_a_letter(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    np.savez("both.npz", A=M, b=[1, 2])
    assert main(["solve", "both.npz", "both.npz", "-qo", "xλ.npy"]) == 0


def test_two_processes_cannot_cross_their_compiled_code():
    """Each of two writers sees the index as it was before the other wrote."""
    saved(
        "from bregman_kaczmarz._compiled.jit import kernel\n@kernel\ndef twice(x): return 2 * x",
        "k.py",
    )
    racing = """if True:
        from k import twice
        files = twice._cache._cache_file
        files._load_index = dict
        twice(1)
        first = open(files._index_path, "rb").read()
        twice(1.5)
        open(files._index_path, "wb").write(first)
    """
    later = "from k import twice; print(twice(1), len(twice.stats.cache_hits), twice(1.5))"
    outputs = [
        subprocess.check_output([sys.executable, "-c", code], text=True) for code in (racing, later)
    ]
    assert outputs[1] == "2 1 3.0\n"


@pytest.mark.parametrize(
    ("name", "expected"),
    [("with_string", [[1, 2], [3, 4]]), ("struct", np.eye(2)), ("struct_and_workspace", np.eye(2))],
)
def test_reference_workspaces(name, expected):
    assert np.array_equal(read_matrix(reference_file(f"inputs/misread/{name}.mat")), expected)

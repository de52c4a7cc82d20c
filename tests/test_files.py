"""Each file gives the numbers of a clean one, or a message with its name and the cause."""

import bz2
import gzip
import io
import struct
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
from oracles import reference_file
from scipy import sparse

from bregman_kaczmarz import read_matrix, read_vector

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # a clear file raises no doubt

M = np.array([[1.5, 0, -2.25], [0, 1e-9, 4], [7, 8.125, 0], [0.1, -3, 1234.5]])
V = M[:, 0]
CSV = "1.5,0,-2.25\n0,1e-9,4\n7,8.125,0\n0.1,-3,1234.5\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def written(write, *args, **options):
    buffer = io.BytesIO()
    write(buffer, *args, **options)
    return buffer.getvalue()


def tar(**members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(f"thing/{name}.mtx")
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def labelled(corner, separator=","):
    rows = (f'"{i}",{line}' for i, line in enumerate(CSV.splitlines(), 1))
    return "\n".join([corner + '"V1","V2","V3"', *rows]).replace(",", separator)


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_matrix, file="file.dat", **options):
        path = tmp_path / file
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        value = reader(path, **options)
        assert value.dtype in (np.float64, np.complex128)
        return value.toarray() if sparse.issparse(value) else value

    return read


MTX, MTX_B = (written(scipy.io.mmwrite, value) for value in (sparse.coo_array(M), V[:, None]))
BOTH = {
    "tar.gz": tar(thing_b=MTX_B, thing=MTX),
    "mat": written(scipy.io.savemat, {"A": M, "b": V, "note": "text"}),
    "struct": written(
        scipy.io.savemat,
        {"Problem": {"name": "x", "b": V[:, None], "A": sparse.csc_array(M)}},
        do_compression=True,
    ),
    "npz": written(np.savez, A=M, b=V),
}
MATRICES = BOTH | {
    "mtx": MTX,
    "mtx array": written(scipy.io.mmwrite, M),
    "mtx.gz": gzip.compress(MTX),
    "mtx.bz2": bz2.compress(MTX),
    "csv.bz2": bz2.compress(CSV.encode()),
    "wavelengths, named": pd.DataFrame(M, list("wxyz"), [400, 450, 500]).to_csv(
        index_label="sample"
    ),
    "wavelengths, no corner": pd.DataFrame(M, columns=[400, 450, 500]).to_csv(),
    "wavelengths, quoted": f'"400","450","500"\n{CSV}',
    "a column called index": f"index,u,v\n{CSV}",
    "triplets": "i,j,value\n" + "".join(f"{i},{j},{M[i, j]}\n" for i, j in np.argwhere(M)),
    "triplets from pandas": pd.DataFrame(
        [(i, j, M[i, j]) for i, j in np.argwhere(M)], columns=["row", "col", "value"]
    ).to_csv(),
    "Octave": "# name: S\n# type: sparse matrix\n# nnz: 9\n# rows: 4\n# columns: 3\n"
    + "".join(f"{i + 1} {j + 1} {M[i, j]}\n" for i, j in np.argwhere(M)),
    "Octave dense": "# name: K\n# type: matrix\n# rows: 4\n# columns: 3\n" + CSV.replace(",", " "),
    "a struct's field": written(scipy.io.savemat, {"data": {"A": M, "note": "text", "c": V}}),
    "mtx from Windows": MTX.decode().replace("\n", "\r\n").encode("utf-16"),
    "mtx from Fortran": MTX.replace(b"1E-9", b"+1.0D-09"),
    "one variable": written(scipy.io.savemat, {"K": sparse.csc_array(M)}),
    "npy": written(np.save, np.asfortranarray(M)),
    "sparse npz": written(sparse.save_npz, sparse.csc_matrix(M)),
    "csv": CSV,
    "savetxt": written(np.savetxt, M, header="made by me"),
    "MATLAB -ascii": "".join("   " + "   ".join(f"{v:.7e}" for v in row) + "\n" for row in M),
    "Excel UTF-8": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "Excel Unicode text": CSV.replace(",", "\t").encode("utf-16"),
    "Excel German": f"Größen;;\n;;\na;b;c\n{GERMAN};;\n".encode("cp1252"),
    "Excel sep": f"sep=;\n{GERMAN}",
    "old Mac": CSV.replace("\n", "\r"),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "comma and space": CSV.replace(",", ", "),
    "title": f"Run 7 of 12, June 2024\n\n{CSV}",
    "padded title": f"Run seven,,\n,,\n{CSV}",
    "blank rows": CSV.replace("\n", "\n\n"),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "pandas": pd.DataFrame(M).to_csv(),
    "pandas names": pd.DataFrame(M, list("wxyz"), list("abc")).to_csv(),
    "pandas odd labels": pd.DataFrame(M, ["#1", "%fat", "c", "#4"]).to_csv(),
    "a comment among named rows": pd.DataFrame(M, list("wxyz")).to_csv() + "# 2 of 4 checked\n",
    "a quoted name is no comment": pd.DataFrame(M, ["% fat", *"xyz"]).to_csv(quoting=2),
    "pandas repeated": pd.DataFrame(M, [0, 1, 0, 1], list("abc")).to_csv(index_label=False),
    "pandas shuffled": pd.DataFrame(M, [7, 2, 9, 4]).to_csv(),
    "pandas no index": pd.DataFrame(M, columns=list("abc")).to_csv(index=False),
    "pandas German": pd.DataFrame(M).to_csv(sep=";", decimal=","),
    "pandas quoted commas": pd.DataFrame(M).to_csv(decimal=","),
    "R write.csv": labelled('"",'),
    "R write.table": labelled("", " "),
    "R write.table with names": labelled("", " ").replace('"V', '"dose '),
}
VECTORS = BOTH | {
    "mtx": MTX_B,
    "sparse": written(scipy.io.mmwrite, sparse.coo_array(V[:, None])),
    "npy": written(np.save, V),
    "column": "1.5\n0\n7\n0.1\n",
    "row": "1.5,0,7,0.1",
    "header": "b\n1.5\n0\n7\n0.1\n",
    "title": 'My data\n""\nb\n1.5\n0\n7\n0.1\n',
    "Excel German": "1,5\n0\n7\n0,1\n",
    "pandas": pd.Series(V).to_csv(),
    "pandas no header": pd.Series(V).to_csv(header=False),
    "R write.csv": '"","x"\n"1",1.5\n"2",0\n"3",7\n"4",0.1\n',
    "R write.table": '"x"\n"1" 1.5\n"2" 0\n"3" 7\n"4" 0.1\n',
}


@pytest.mark.parametrize("kind", MATRICES)
def test_matrix(kind, read):
    assert np.array_equal(read(MATRICES[kind]), M)


@pytest.mark.parametrize("kind", VECTORS)
def test_vector(kind, read):
    assert np.array_equal(read(VECTORS[kind], read_vector), V)


Z = np.array([[1.5 - 2j, 3j], [-1e-5, 0]])
COMPLEX = {
    "npy": written(np.save, Z.astype(np.complex128)),
    "sparse npz": written(sparse.save_npz, sparse.csr_array(Z)),
    "mat": written(scipy.io.savemat, {"A": Z}),
    "sparse mat": written(scipy.io.savemat, {"A": sparse.csc_array(Z)}),
    "mtx": written(scipy.io.mmwrite, Z),
    "sparse mtx": written(scipy.io.mmwrite, sparse.coo_array(Z)),
    "NumPy's text": written(np.savetxt, Z),
    "Octave": "# name: Z\n# type: complex matrix\n# rows: 2\n# columns: 2\n"
    " (1.5,-2) (0,3)\n (-1e-05,0) (0,0)\n",
    "sparse Octave": "# name: Z\n# type: sparse complex matrix\n# nnz: 3\n# rows: 2\n# columns: 2\n"
    "1 1 (1.5,-2)\n2 1 (-1e-05,0)\n1 2 (0,3)\n",
    "MATLAB's text": "1.5-2i,0+3i\n-1e-05+0i,0\n",
    "pandas": pd.DataFrame(Z, columns=["u", "v"]).to_csv(),
}


@pytest.mark.parametrize("kind", COMPLEX)
def test_complex(kind, read):
    assert np.array_equal(read(COMPLEX[kind]), Z)


@pytest.mark.parametrize(
    "body",
    [
        "array complex hermitian\n2 2\n1 0\n2 3\n0 0\n",
        "coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 2 3\n",
    ],
)
def test_hermitian(body, read):
    assert read(f"%%MatrixMarket matrix {body}").tolist() == [[1, 2 - 3j], [2 + 3j, 0]]


def test_text_keeps_every_digit(read):
    exact = np.random.default_rng(0).standard_normal((200, 5))
    assert np.array_equal(read(written(np.savetxt, exact)), exact)


LONG = np.random.default_rng(0).standard_normal((3000, 4)) * np.logspace(-300, 300, 4)
FRAME = pd.DataFrame(LONG, columns=list("abcd"))
STYLES = {
    "bare": {"header": False, "index": False},
    "Windows": {"lineterminator": "\r\n"},
    "R": {"quoting": 2},
    "all quoted": {"quoting": 1},
    "German": {"sep": ";", "decimal": ",", "index": False},
    "spaces": {"sep": " ", "index": False},
}


@pytest.mark.parametrize("style", STYLES)
def test_a_long_table_keeps_every_bit_around_irregular_lines(style, read):
    lines = FRAME.to_csv(**STYLES[style]).split("\n")
    lines[1500] = lines[1500].replace("e", "D") + "\n\n# a note"
    assert np.array_equal(read("\n".join(lines)), LONG)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("nan,2,3,4", ", value 1: 'nan'"),
        ("1,2,3,inf", ", value 4: 'inf'"),
        ("1_0,2,3,4", ", value 1: '1_0'"),
        ("1,2,3,4 # 5", ", value 4: '4 # 5'"),
        (",2,3,4", ", value 1: the cell is empty"),
        ('1,"2,5",3,4', ", value 2: '2,5'"),
        ('"1,5",2,3,4', ", value 1: '1,5'"),
        ('1,2,"3\n",4', " has 3 columns"),
        ("1,2,3,4,5", " has 5 columns"),
        (",,,", " has only empty cells"),
    ],
)
def test_a_fault_deep_in_a_long_table_is_named(line, fault, read):
    rows = FRAME.to_csv(header=False, index=False).split("\n")
    with pytest.raises(ValueError, match=f"line 1501{fault}"):
        read("\n".join([*rows[:1500], line, *rows[1500:]]))


def test_a_late_cell_settles_the_decimal_mark(read):
    rows = "7;8\n" * 2000 + "1,234;2\n" * 2000
    with pytest.raises(ValueError, match="decimals or thousands"):
        read(rows)
    assert read(rows + "0,5;2\n")[-2:].tolist() == [[1.234, 2], [0.5, 2]]


def test_a_long_title_above_very_long_rows(read):
    row = ",".join(["0." + "5" * 60] * 20_000)
    assert read("A title\n" * 50 + f"{row}\n" * 2).shape == (2, 20_000)


def test_a_table_may_outgrow_the_limit_that_its_text_keeps(read):
    with pytest.raises(ValueError, match="over the limit of 10,000"):
        read("7\n" * 2000, max_bytes=10**4)


def test_mat_version_4(read):
    assert np.array_equal(read(written(scipy.io.savemat, {"A": M}, format="4"), file="a.mat"), M)


def test_pattern_and_symmetry(read):
    pattern = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n"
    skew = "%%MatrixMarket matrix array integer skew-symmetric\n2 2\n3\n"
    assert read(pattern).tolist() == [[1, 1], [1, 0]]
    assert read(skew).tolist() == [[0, -3], [3, 0]]


@pytest.mark.parametrize(
    ("content", "option", "readings"),
    [
        ("0,1,2\n3.5,4,5\n", "header", {True: [[3.5, 4, 5]], False: [[0, 1, 2], [3.5, 4, 5]]}),
        ("0,1\n3,4\n5,6\n", "header", {True: [[3, 4], [5, 6]], False: [[0, 1], [3, 4], [5, 6]]}),
        ("1 5\n2 6\n3 7\n", "index", {True: [[5], [6], [7]], False: [[1, 5], [2, 6], [3, 7]]}),
        ("1,05\n2,5\n", "decimal", {",": [[1.05], [2.5]], ".": [[1, 5], [2, 5]]}),
        ("1,234;2\n5;6\n", "decimal", {",": [[1.234, 2], [5, 6]]}),
    ],
)
def test_ambiguity_is_settled_by_the_caller(content, option, readings, read):
    with pytest.raises(ValueError, match=f"set {option}"):
        read(content)
    for value, expected in readings.items():
        assert read(content, **{option: value}).tolist() == expected


def test_choosing_a_variable(read):
    for write in np.savez, lambda file, **values: scipy.io.savemat(file, values):
        content = written(write, K=M, L=2 * M)
        with pytest.raises(ValueError, match="'K', 'L', but no 'A'"):
            read(content)
        assert np.array_equal(read(content, name="L"), 2 * M)


DAMAGED = {
    "empty": ("", "no table"),
    "ragged": ("1,2.5\n3\n", "line 2 has 1 columns|decimal"),
    "short row": ("1.5,2,3\n3,4\n5,6,7\n", "line 2 has 2 columns"),
    "gap": ("1.5,2\n3,\n", "line 2, value 2: the cell is empty"),
    "typo in the first row": ("1.5,2x,3\n4,5,6\n", "line 1, value 2: '2x'"),
    "typo in the first value": ("1.5x\n2\n", "line 1, value 1"),
    "missing first value": ("NA\n2\n", "line 1, value 1: 'NA'"),
    "missing in pandas": ('b\n1.5\n""\n2\n', "line 3, value 1"),
    "Excel error": ("1.5\n#DIV/0!\n2\n", "line 2, value 1"),
    "footer": ("1.5,2\n3,4\nTotal,6\n", "line 3, value 1: 'Total'"),
    "thousands": ("1.234,5;2\n3;4\n", "line 1, value 1"),
    "a name before 0, 1": ("t,0,1\nu,1.5,2\nv,3,4\n", "line 1 may be data"),
    "below a limit": ("<LOD\n1.5\n2.5\n", "line 1, value 1: '<LOD'"),
    "units": ("0.5 kg,2 kg\n2,3\n4,5\n", "line 1, value 1: '0.5 kg'"),
    "a word in the first row": ("n,u,v,w\np,ca. 1,0,2.5\nq,3,4,5\n", "line 2, value 1: 'ca. 1'"),
    "row of gaps": ("u,v\n1.5,0\n,\n0,2\n", "line 3 has only empty cells"),
    "one thousand": ("1.5;2.5\n1,234.5;4\n", "line 2, value 1: '1,234.5'"),
    "Git LFS": (
        "version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 77\n",
        "LFS pointer",
    ),
    "prose": ("Not found\nPlease try again\nerror 404\n", "stray number"),
    "SVMlight": ("-1 2:0.25 7:1\n1 1:3\n", "SVMlight.*load_svmlight_file"),
    "booleans": ("a,b\nTrue,1.5\nFalse,2.5\n", "line 2, value 1: 'True'"),
    "categories": ("a,b\nred,1.5\nred,2.5\n", "line 2, value 1: 'red'"),
    "labelled gap at the top": (",b\nx,\ny,1.5\nz,2.5\n", "line 2, value 1: the cell is empty"),
    "gap at the top": ('""\n1.5\n2.5\n', "line 1, value 1: the cell is empty"),
    "one column from write.csv2": ('"V1"\n1,5\n2,5\n3,25\n', "set decimal"),
    "complex first value": ("1e-05+2k\n3\n4\n", "line 1, value 1"),
    "only b": (written(np.savez, b=M), "holds 'b', but no 'A'"),
    "overflow": ("1e999,2.5\n", "NaN or inf"),
    "binary": (bytes(range(256)), "not Matrix Market"),
    "mtx cut off": (BANNER + "2 2 3\n1 1 1\n", "[Tt]runcated"),
    "mtx too long": (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "[Tt]oo many"),
    "mtx decimal comma": (BANNER + "2 2 1\n1 1 1,5\n", "line 3"),
    "mtx extra column": (BANNER + "2 2 1\n1 1 1 5\n", "line 3"),
    "mtx from 0": (BANNER + "2 2 1\n0 1 1\n", "out of bounds"),
    "mtx complex, one part": (BANNER.replace("real", "complex") + "1 1 1\n1 1 1\n", "line 3"),
    "mtx mirrored": (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "twice"),
    "gz cut off": (gzip.compress(MTX)[:-20], "damaged"),
    "mat cut off": (BOTH["mat"][:200], "cut off"),
    "mat 7.3": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), "damaged"),
    "pickle": (written(np.save, np.array([print], dtype=object)), "pickled"),
    "pickle in npz": (written(np.savez, A=np.array([print], dtype=object)), "pickled"),
    "3-D": (written(np.save, np.ones((2, 2, 2))), "not a matrix"),
}


@pytest.mark.parametrize("kind", DAMAGED)
def test_damage_is_named(kind, read):
    content, cause = DAMAGED[kind]
    with pytest.raises(ValueError, match=f"file.dat: .*({cause})"):
        read(content)


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("A.npy", content)
    return buffer.getvalue()


HUGE_NPY = written(
    np.lib.format.write_array_header_1_0,
    {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)},
)
HUGE = {
    "entries": BANNER + "10 10 9000000000\n",
    "rows": BANNER + "9000000000 10 1\n1 1 1\n",
    "array": "%%MatrixMarket matrix array real general\n100000 100000\n",
    "npy": HUGE_NPY,
    "npz": zipped(HUGE_NPY),
    "sparse npz": written(sparse.save_npz, sparse.coo_array((10**10, 2))),
    "mat": BOTH["mat"].replace(struct.pack("<ii", 4, 3), struct.pack("<ii", 10**5, 10**5)),
}


@pytest.mark.parametrize("kind", HUGE)
def test_a_huge_header_is_refused_before_allocating(kind, read):
    tracemalloc.start()
    with pytest.raises(ValueError, match="over the limit of 4,294,967,296"):
        read(HUGE[kind])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


def test_unpacking_stops_at_the_limit(read):
    with pytest.raises(ValueError, match="over the limit of 10,000"):
        read(gzip.compress(b"1.5\n" * 10**5), max_bytes=10**4)


@pytest.mark.parametrize("file", ["ash85.mtx", "well1033.mtx.gz", "illc1033.mtx.gz"])
def test_the_collections_two_formats_agree(file):
    market = read_matrix(reference_file(f"inputs/{file}"))
    matlab = read_matrix(reference_file(f"suitesparse/HB/{file.split('.')[0]}.mat"))
    assert abs(market - matlab).max() < 1e-15

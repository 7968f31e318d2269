"""Files that were damaged, or edited by someone who can also mend the checksum."""

import base64
import hashlib
import json
import pickle
import tracemalloc
import warnings
import zlib

import numpy as np
import pytest
from scipy import stats

import lancopula as lc
from lancopula.io import document
from tests.kinds import KINDS, middle_density, rows
from tests.support import driven, fit, normal_pair

from_formula = lc.LancasterCopula.from_formula


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


def edit(path, change, text=None):
    whole = json.loads(text or path.read_text())
    change(whole["model"])
    whole["sha256"] = hashlib.sha256(
        json.dumps(whole["model"], sort_keys=True).encode()
    ).hexdigest()
    path.write_text(json.dumps(whole))


def test_loading_never_runs_a_formula(path, tmp_path):
    marker, data = tmp_path / "ran", normal_pair(50)
    from_formula(f"y ~ I(x + bool(open({str(marker)!r}, 'w').close()))", data).save(path)
    marker.unlink()
    loaded = lc.load(path)
    loaded.summary()
    with pytest.raises(lc.StorageError, match="trust the file"):
        loaded.score(data)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda raw: raw[: len(raw) // 2], "truncated"),
        (lambda raw: b"", "truncated"),
        (lambda raw: b'{"a": 1}', "not a lancopula model"),
        (lambda raw: b"[1]", "not a lancopula model"),
        (lambda raw: pickle.dumps(raw), "not a lancopula model"),
        (lambda raw: raw.replace(b'"version": 3', b'"version": 4'), "newer.*Upgrade"),
        (lambda raw: raw.replace(b'"n_dropped": 0', b'"n_dropped": 1'), "edited"),
    ],
)
def test_bad_files(spoil, message, path):
    fit(normal_pair(50)).save(path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(lc.StorageError, match=message):
        lc.load(path)


def test_a_well_formed_file_with_the_wrong_contents(path):
    document.write(path, {"kind": "series"})
    with pytest.raises(lc.StorageError, match="damaged"):
        lc.load(path)


@pytest.mark.parametrize(
    "code",
    [
        "exec(\"print('ran')\")",
        "print('ran')",
        "I(print)('ran')",
        "Q('print')('ran')",
        "abs.__self__.print('ran')",
        "z.apply(print)",
        "np.vectorize(print)(z)",
        "np.log.reduce(z)",
        "[print('ran') for _ in z]",
        "(lambda: print('ran'))()",
        "f'{print(1)}'",
        "C(z, contrast=np.log)",
        "np.add(z, 1, z)",
        "np.add(z, 1, out=z)",
        "9 ** 9 ** 9 ** 9",
        "1 << 10 ** 12",
        "'a' * 10000000000",
        "[0] * 10000000000",
        "np.multiply('a', 10000000000)",
        "bs(z, df=10000000000)",
        "bs(z, 10000000000)",
        "te(cr(z, df=50), cr(z, df=51), cr(z, df=52), cr(z, df=53))",
    ],
)
def test_a_stored_formula_can_neither_run_code_nor_fill_the_memory(code, path, capsys):
    def change(model):
        model["formula"]["text"] = f"x + y ~ I(z + ({code} == 0))"
        # The file's own lists vouch for the names, as a column and as a constant.
        model["formula"]["namespace"].update(np={"numpy": None}, print={"numpy": "vectorize"})
        model["formula"]["kinds"].append(["exec", "number"])
        model["formula"]["training"].append({**model["formula"]["training"][0], "name": "exec"})

    from_formula("x + y ~ z", driven(50), N=1).save(path)
    edit(path, change)
    with pytest.raises(lc.StorageError):
        lc.load(path).simulate(1)
    assert not capsys.readouterr().out


def test_a_stored_formula_cannot_multiply_out_to_millions_of_terms(path):
    from_formula("x + y ~ z", driven(50), N=1).save(path)
    text = f"x + y ~ ({' + '.join(f'I(z + {n})' for n in range(40))}) ** 20"
    edit(path, lambda model: model["formula"].update(text=text))
    with pytest.raises(lc.StorageError, match="limit of 2,000"):
        lc.load(path)


@pytest.mark.parametrize("count", [50, 2**23, 10**15])
def test_a_packed_array_is_measured_before_it_is_unpacked(count, path):
    def change(model):
        packed = base64.b64encode(zlib.compress(bytes(2**26), 9)).decode()
        array = {"$array": {"dtype": "<i8", "shape": [count], "zlib": packed}}
        model["sample"]["rows"]["codes"] = [array, array]

    fit(normal_pair(50), family="gaussian").save(path)
    edit(path, change)
    tracemalloc.start()
    with pytest.raises(lc.StorageError, match="codes"):
        lc.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


def test_the_most_compressible_honest_file_still_opens(path):
    x = np.repeat([0, 1], [999_990, 10])
    fit({"x": x, "y": np.roll(x, 5)}, family="gaussian").save(path)
    assert lc.load(path).nobs == 10**6


ODD_VALUES = [None, True, -1, 0, 1, 3, 10**9, 10**400, 0.5, -1e308, "", "normal", [], [[]], {}]
ODD_VALUES += [{"$float": "nan"}, {"$tuple": []}, {"$array": {}}, {"$timestamp": ["x", "/etc"]}]


def places(value):
    """Every (container, key) in a file. Long lists are sampled at their ends."""
    keys = list(value) if isinstance(value, dict) else {0, len(value) - 1} if value else ()
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def mutate(model, rng):
    found = list(places(model))
    (owner, key), (other, other_key) = (found[at] for at in rng.integers(len(found), size=2))
    match rng.integers(4):
        case 0:
            del owner[key]
        case 1:
            owner[key] = json.loads(json.dumps(other[other_key]))
        case 2 if isinstance(owner[key], str):
            owner[key] = owner[key][: len(owner[key]) // 2]
        case _:
            owner[key] = ODD_VALUES[rng.integers(len(ODD_VALUES))]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_mutated_file_either_works_or_is_refused(kind, path):
    warnings.simplefilter("ignore")
    KINDS[kind](rows()).save(path)
    text, rng, refused = path.read_text(), np.random.default_rng(0), 0
    for _ in range(150):
        edit(path, lambda model: mutate(model, rng), text)
        try:
            loaded = lc.load(path)
        except lc.StorageError:
            refused += 1
            continue
        assert middle_density(loaded) >= 0
        assert np.isfinite(getattr(loaded, "params", 0)).all() and repr(loaded)
    assert 75 < refused < 150


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("betabinom", {"n": 1e10, "a": 2, "b": 2}),
        ("hypergeom", {"M": 3e10, "n": 1e10, "N": 1e10}),
        ("zipf", {"a": 1.0001}),
        pytest.param(
            "irwinhall",
            {"n": 1e9},
            marks=pytest.mark.skipif(not hasattr(stats, "irwinhall"), reason="needs scipy 1.14"),
        ),
        ("nct", {"df": 3, "nc": 1e7}),
    ],
)
def test_shapes_that_scipy_cannot_afford_are_refused(name, shapes, path):
    fit(normal_pair(60), margins=stats.logistic(), N=1, distributions=stats.norm()).save(path)
    text, arguments = path.read_text(), {**shapes, "loc": 0, "scale": 1}
    edit(path, lambda model: model["distributions"][0].update(name=name, arguments=arguments))
    with pytest.raises(lc.StorageError, match="of a usable size"):
        lc.load(path)

    def as_margin(model):
        margin = model["estimate"]["margins"]["$tuple"][0]["$margin"]
        margin.update(distribution=name, shapes=list(shapes.values()))

    edit(path, as_margin, text)
    with pytest.raises(lc.StorageError, match="of a usable size|a continuous distribution"):
        lc.load(path)


def test_a_spline_is_no_wider_than_the_files_regression(path):
    from_formula("x + y ~ bs(z, df=4)", driven()).save(path)
    edit(path, lambda model: model["formula"].update(text="x + y ~ center(bs(z, df=1500))"))
    with pytest.raises(lc.StorageError, match="1,500 columns, past the limit of 6"):
        lc.load(path).simulate(3, rng=0)

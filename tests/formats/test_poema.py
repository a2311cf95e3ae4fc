"""POEMA files, against formulas and against a direct evaluation of their JSON."""

import json
import math
import random
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import pytest
from flint import fmpq

from plsos.errors import InputError
from plsos.formats.load import load_problem, problem_to_dict
from plsos.problem.problem import Problem

SAMPLE = """{
 "type": "polynomial", "name": "é", "variables": ["y", "x"], "nvar": 2,
 "objective": {"set": "sup", "polynomial": {"coeftype": "Float64",
  "terms": [[0.10000000000000000001], [2, [1, 3]], [-1e-3, [2], [2]], ["1//3", [1, 1], [2, 2]]]}},
 "constraints": [
  {"set": ">=0", "polynomial": {"terms": [[1, [1], [1]]]}},
  {"set": "<=0", "polynomial": {"terms": [[1, [0, 1]], [-4]]}},
  {"set": "=0", "polynomial": {"terms": [[1, [1, 1]], [-1]]}},
  {"set": [-1, 2.5], "polynomial": {"terms": [[1, [2, 0]]]}},
  {"set": "[-Inf, 3]", "polynomial": {"terms": [[1, [0, 2]]]}},
  {"set": [2, 2], "polynomial": {"terms": [[1, [1, 0]], [1, [0, 1]]]}}
 ]
}"""
SAME = Problem(
    "0.10000000000000000001 + 2*y*x^3 - x^2/1000 + x^2/3",
    ["y >= 0", "x <= 4", "x*y - 1 == 0", "-1 <= y^2 <= 2.5", "x^2 <= 3", "x + y - 2 == 0"],
    variables=["y", "x"],
    maximize=True,
)


@pytest.fixture
def read(tmp_path):
    def read(text, name="p.json", encoding="utf-8", subject_to=()):
        (tmp_path / name).write_text(text, encoding)
        return load_problem(str(tmp_path / name), subject_to)

    return read


@pytest.mark.parametrize(
    ("name", "encoding"), [("p.json", "utf-8-sig"), ("P.JSON", "utf-16"), ("p.txt", "cp1252")]
)
def test_every_term_form_and_set_is_read_exactly(read, name, encoding):
    assert problem_to_dict(read(SAMPLE, name, encoding)) == problem_to_dict(SAME)


def test_numbers_may_be_written_as_text(read):
    quoted = json.dumps(json.loads(SAMPLE, parse_int=str, parse_float=str))
    assert problem_to_dict(read(quoted)) == problem_to_dict(SAME)


def test_nvar_alone_names_the_variables_and_constraints_can_be_added(read):
    problem = read(SAMPLE.replace('"variables": ["y", "x"],', ""), subject_to=["x2 >= 1"])
    assert problem.variables == ("x1", "x2")
    assert len(problem.constraints) == len(SAME.constraints) + 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"nvar": 2', '"nvar": 2, "constraints": []', "'constraints' is given twice"),
        ('"nvar": 2', '"nvar": 2, "Constraints": []', "'constraints' is given twice"),
        ('"constraints"', '"constraint"', "did you mean 'constraints'"),
        ('"nvar": 2', '"nvar": 3', "nvar is 3"),
        ('"y", "x"', '"x", "x"', "listed twice"),
        ('"type": "polynomial"', '"type": "moment"', "type is 'moment'"),
        ('"sup"', '"best"', "objective: unknown set 'best'"),
        ('"<=0"', '"<=1"', "constraint 2: unknown set '<=1'"),
        ('"<=0", "polynomial"', '"<=0", "moments"', "constraint 2: unknown key 'moments'"),
        ('"set": "=0", ', "", "constraint 3: the key 'set' is missing"),
        ("[-1, 2.5]", "[-1, null]", "finite number, not null"),
        ("[-1, 2.5]", '["Inf", 1]', "not a finite number"),
        ("Float64", "Mod{7}", "not a known real type"),
        ("[-4]", "[NaN]", "NaN"),
        ("[-4]", "[true]", "constraint 2, term 2: expected a finite number"),
        ("[-4]", "[1e999999999]", "limit"),
        ("[-4]", "[1e99999999999999999999]", "limit"),
        ("[-4]", "[1e200]", "too large"),
        ("[1, 3]", "[1]", "one exponent for each variable"),
        ("[1, 3]", "[1, -3]", "an exponent must be"),
        ("[1, 3]", "[1, 0.5]", "an exponent must be"),
        ("[1, 3]", "[1, 1e999999999]", "an exponent must be"),
        ("[1, 3]", "[600, 600]", "degree is above"),
        ("[2], [2]", "[2], [0]", "from 1 to 2, not 0"),
        ("[-4]", "[-4],", r"not valid JSON.*line 7"),
        ("[-4]", "[-4] // four", "delete the comment"),
        pytest.param("[-4]", "[" * 100_000, "nested too deeply", id="nesting"),
        pytest.param("[-4]", "[1]," * 750_000 + "[1]", "more terms", id="terms"),
    ],
)
def test_what_would_change_the_problem_is_refused(read, old, new, message):
    assert SAMPLE.count(old) == 1
    with pytest.raises(InputError, match=rf"p\.json: .*{message}"):
        read(SAMPLE.replace(old, new))


def test_other_json_is_named_for_what_it_is(read):
    with pytest.raises(InputError, match="plsos verify"):
        load_problem(Path(__file__).parents[1] / "cli" / "format-1.json")
    with pytest.raises(InputError, match="keys of a TOML problem"):
        read('{"minimize": "x^2"}')


def test_any_value_in_any_place_is_read_or_refused(read):
    rng = random.Random(0)
    for _ in range(300):
        parent = data = json.loads(SAMPLE)
        while True:
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if not isinstance(parent[key], list | dict) or rng.random() < 0.2:
                break
            parent = parent[key]
        parent[key] = rng.choice([None, True, -1, 0.5, "", "x", [], [[]], [None, {}], {}])
        with suppress(InputError):
            assert read(json.dumps(data)).maximize


def test_the_database_agrees_with_a_direct_evaluation(shared):
    rng, files = random.Random(0), sorted((shared / "data" / "poema").glob("*.json"))
    assert files
    for file in files:
        data = json.loads(file.read_text("utf-8"), parse_float=Fraction)
        if "objective" not in data:
            with pytest.raises(InputError, match='no "objective"'):
                load_problem(file)
            continue
        problem = load_problem(file)
        x = [rng.randrange(-(10**6), 10**6) for _ in data["variables"]]
        point = dict(zip(data["variables"], map(fmpq, x), strict=True))
        assert problem.maximize == (data["objective"]["set"] == "sup")
        found = [(problem.objective, False)]
        found += [(c.polynomial, c.equality) for c in problem.constraints]
        entries = [data["objective"], *data["constraints"]]
        for entry, (polynomial, equality) in zip(entries, found, strict=True):
            total = 0
            for c, *rest in entry["polynomial"]["terms"]:
                values = [x[i - 1] for i in rest[1]] if len(rest) == 2 else x
                total += c * math.prod(map(pow, values, rest[0] if rest else []))
            assert equality == (entry["set"] == "=0")
            sign = -1 if entry["set"] == "<=0" else 1
            assert Fraction(str(polynomial.evaluate(point))) == sign * total, file.name

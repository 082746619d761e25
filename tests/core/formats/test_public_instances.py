import csv

import pytest

from solverapp.core.errors import InputError
from solverapp.core.formats.reading import read
from solverapp.core.formats.writing import write
from solverapp.core.transforms.extensive import extensive_size
from tests.support.problem_files import highs_solution

REFUSALS = {"qp-soda30": "QUADOBJ", "sd-iit118": "unknown column"}
SMALL_NONZEROS = 6000


def test_every_instance_has_its_published_shape_and_each_small_one_its_value(instances, tmp_path):
    solved = 0
    for row in csv.DictReader((instances / "reference.csv").read_text().splitlines()):
        name = row["name"]
        if name in REFUSALS:
            with pytest.raises(InputError, match=REFUSALS[name]):
                read(instances / name)
            continue
        problem = read(instances / name)
        scenarios = (
            None if row["scenarios"] == "continuous" else pytest.approx(float(row["scenarios"]), rel=0.005)
        )
        assert (problem.stages, problem.scenarios) == (int(row["stages"]), scenarios), name
        if not row["lower"] or extensive_size(problem).nonzeros > SMALL_NONZEROS / (
            1 + 9 * problem.core.integer.any()
        ):
            continue
        # By way of our own SMPS, so that the writer is held to the published value too.
        write(problem, tmp_path / "smps")
        write(read(tmp_path / "smps"), tmp_path / "form.mps")
        value, _ = highs_solution(tmp_path / "form.mps", dual_feasibility_tolerance=1e-9)
        assert value == pytest.approx(float(row["lower"]), rel=1e-5), name
        solved += 1
    assert solved >= 30

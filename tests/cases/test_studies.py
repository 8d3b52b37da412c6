import pandas as pd
import pytest

import equigrid as eg
from equigrid.cases.studies import STUDIES
from tests.helpers.commands import equigrid


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["invest"], 'Did you mean "investment"'),
        (["investment", "--set", "taxx=3"], 'Did you mean "tax"'),
        (["investment", "--set", "tax=-3"], "greater than or equal to 0"),
        (["investment", "--set", "tax=nan"], "finite"),
        (["investment", "--set", "plant=wnd"], 'Did you mean "wind"'),
        (["investment", "--set", "gas_price=4"], "raw files only"),
        (["investment", "--set", "generators.wnd.capacity=4"], 'Did you mean "wind"'),
        (["investment", "--data", "nowhere"], "no such file"),
        (["investment", "--data", "starter"], "no generator can be built"),
        (["hydro-thermal", "--set", "firm=elks"], 'Did you mean "elk"'),
        (["hydro-thermal", "--set", "node=SE9"], "nobody trades"),
        (["hydro-thermal", "--set", "elasticity=0"], "no equilibrium"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, arguments, message):
    outcome = equigrid("study", *arguments, "--out", tmp_path / "out")
    assert outcome.code == 2 and message in outcome.err and not (tmp_path / "out").exists()


def test_listings():
    assert list(equigrid("study", "--json").json["studies"]) == list(STUDIES)
    assert (
        equigrid("study", "investment", "--parameters", "--json").json["parameters"]["tax"]["default"] == 50
    )
    assert "wind,solar,pv" in equigrid("study", "hydro-thermal", "--parameters").out


@pytest.mark.parametrize("study", ["hydro-thermal", "investment", "carbon-leakage"])
def test_a_study_of_one_year_refuses_several(study):
    tables = {
        "periods": {"period": [1, 2], "year": [2030, 2031], "weight": 8760},
        "generators": [{"name": "gas", "node": "n", "capacity": 50, "investment_cost": 1000}],
        "industries": [{"name": "mill", "node": "n", "intercept": 100, "slope": 1}],
    }
    case = eg.Case({"format": 2}, {name: pd.DataFrame(rows) for name, rows in tables.items()})
    with pytest.raises(eg.InputError, match="cannot use years"):
        eg.run_study(study, case)

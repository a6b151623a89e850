import pytest
from support import USE_SIX_BUS

import fsucdsl


def test_a_type_may_take_the_name_of_one_that_the_library_builds_on(write):
    own = "unit Resource { var x: MW >= 2 MW; cost own: x * 1 USD/MW }\nunit Area { param size: 1 }\n"
    result = fsucdsl.solve(write(f"{USE_SIX_BUS}{own}Resource r\nArea a {{ size = 1 }}\nhorizon 1 period of 1 h"))
    assert result.secure and result.costs["own"] == 2


def test_a_type_that_a_used_file_has_instances_of_cannot_be_replaced(write):
    with pytest.raises(fsucdsl.ModelError, match="'Thermal' is already defined"):
        fsucdsl.load(write(USE_SIX_BUS + "unit Thermal { var x: MW }"))

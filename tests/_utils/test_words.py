"""Which spellings are one station's name."""

import pytest

from sparsefield._utils import loose_name


@pytest.mark.parametrize(
    "spellings",
    [
        ["007", "7", 7, 7.0, "7.00", "7,0", "'007", " 7 "],
        ["0", "000", "0.0"],
        ["Zürich Nord", "ZU\u0308RICH  NORD", " zürich\u00a0nord"],
    ],
)
def test_spellings_of_one_name_are_alike(spellings):
    assert len({loose_name(name) for name in spellings}) == 1


def test_other_names_stay_apart():
    names = ["1", "10", "1.1", "1.10", "1,000", "-1", "A1", "A01", "Park", "Park (old)", "Pärk"]
    assert len({loose_name(name) for name in names}) == len(names)

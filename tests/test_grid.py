"""Every public function that computes, under each transformation, on each ground and each array.

This file proves the cover, and runs the cases that take no derivative. The rest are in
`test_grid_derivatives.py` and `test_grid_compiled.py`, so that workers can share them.
"""

import itertools

import pytest

import hedjax
from hedjax import optimize
from tests.grid.checking import check
from tests.grid.choices import ARRAYS, FUNCTIONS, GROUNDS, WIRES
from tests.grid.cover import CASES, TRANSFORMS, cases_of

RECORDS = """
    Antenna Dipoles Ground Insulation Line Load Network Port Wire Plan Solution Table
    Circle Constraints History Interrupted Polygon Rectangle Result Tuning RadioSky Receiver
    DeckLimit Node Transformer
"""
FILES_AND_SEARCHES = "read_layout read_nec write_touchstone optimize_layout sunflower tune_deck"
# These rows are methods of a `Solution`, or a path of the solver that no array of the grid takes.
NOT_NAMES = {"close_wires", "near_field", "sensitivity", "stokes_i_sefd"}


def test_every_public_callable_is_in_the_grid_or_has_nothing_to_transform():
    modules = hedjax, optimize
    public = {name for each in modules for name in each.__all__ if callable(getattr(each, name))}
    assert public - {*RECORDS.split(), *FILES_AND_SEARCHES.split()} == set(FUNCTIONS) - NOT_NAMES


def test_every_method_of_a_solution_or_a_table_is_a_function_of_the_grid():
    for kind in (hedjax.Solution, hedjax.Table):
        methods = {x for x in vars(kind) if x[0] != "_" and callable(getattr(kind, x))}
        assert methods - {"tree_flatten", "tree_unflatten"} <= set(FUNCTIONS)


def test_the_cases_cover_every_allowed_pair():
    wanted = {
        *itertools.product(FUNCTIONS, TRANSFORMS),
        *itertools.product(TRANSFORMS, [*GROUNDS, *ARRAYS]),
        *itertools.product(GROUNDS, ARRAYS),
        *(
            (name, x)
            for name, each in FUNCTIONS.items()
            for x in (*each.grounds, *each.arrays)
            if x
        ),
    }
    assert wanted <= {pair for case in CASES for pair in itertools.combinations(case, 2)}
    of_wires = {(case.transform, case.ground) for case in CASES if case.array in WIRES}
    assert of_wires == set(itertools.product(TRANSFORMS, GROUNDS))


@pytest.mark.parametrize("case", cases_of("plain", "vmap"))
def test_a_case_agrees_with_the_plain_call(case):
    check(case)

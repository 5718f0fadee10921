"""What a specification shows."""

import dataclasses

import pytest

from gsmvar_fast.cli.commands.warmup import warmup_specs
from gsmvar_fast.cli.flags.transitions import TransitionOptions
from gsmvar_fast.specs import Specification
from gsmvar_fast.specs.options import options_of

METHODS = {"fit", "fix", "likelihood", "parameter_names", "replace", "to_json", "from_json"}
each_family = pytest.mark.parametrize("spec", warmup_specs(), ids=str)


def field_names(value):
    return {field.name for field in dataclasses.fields(value)}


@each_family
def test_a_specification_shows_only_what_is_for_users(spec):
    shown = {name for name in dir(spec) if not name.startswith("_")}
    assert shown == field_names(spec) | METHODS | {"regimes", "regime_lags", "max_lags"}


@each_family
def test_a_familys_own_fields_are_declared_as_options(spec):
    own_options = set(options_of(type(spec))) - set(options_of(Specification))
    of_a_transition = field_names(spec) & field_names(TransitionOptions)
    assert field_names(spec) - field_names(Specification) == own_options | of_a_transition

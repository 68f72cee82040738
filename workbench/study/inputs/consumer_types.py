"""The consumer types that a study knows: its own, its survey's categories, and those built in."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from workbench.demand.consumers import ConsumerTypes
from workbench.demand.type_library import (
    ConsumerType,
    built_in_types,
    derive_type,
    stack_types,
    type_key,
)
from workbench.demand.type_settings import TypeSettings
from workbench.errors import InputError, Problems, suggest, warn
from workbench.study.study import Study

MOST_TYPES = 500
# A survey category with one of these in its name counts as a household.
_HOUSEHOLD_WORDS = ("resident", "household", "home", "domestic", "dwelling", "income", "tier")


def type_names(study: Study) -> tuple[str, ...]:
    """Every name that a building may have as its type."""
    return _Library(study).names()


def read_types(study: Study, names: Iterable[str], place: str = "Consumer type") -> ConsumerTypes:
    """The named types, in that order, with the study's demand factor and growth applied.

    Every type under `[district.types]` is checked, used or not. `place` starts the message about
    an unknown name.
    """
    names, library, problems = tuple(names), _Library(study), Problems()
    if len(names) > MOST_TYPES:
        raise InputError(
            f"district.buildings: {len(names):,} consumer types are more than the {MOST_TYPES} "
            "allowed. Check that the `type` column holds types, and group the rare ones."
        )
    types = []
    for name in (*names, *study.settings.district.types):
        with problems.gather():
            types.append(library.find(name, place))
    problems.raise_any()
    for name, kind in zip(names, types, strict=False):
        if not kind.kw.any():
            warn(f"Consumer type '{name}' draws no energy. Its buildings are planned all the same.")
    s = study.settings.generation
    return stack_types(
        names,
        types[: len(names)],
        factor=s.demand_factor,
        critical_share=s.critical_share,
        growth=s.demand_growth,
        growth_years=s.growth_years,
        horizon_years=s.demand_horizon_years,
        discount_rate=study.settings.finance.discount_rate,
    )


class _Library:
    """Finds a type by name: first the user's, then those built in, then the survey's."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.built_in = built_in_types()
        self.own: dict[str, str] = {}
        for name in study.settings.district.types:
            if (first := self.own.setdefault(type_key(name), name)) != name:
                raise InputError(
                    f"{study.path.name}, district.types: '{first}' and '{name}' differ only in "
                    "case or spacing. Rename one."
                )

    @cached_property
    def surveyed(self) -> dict[str, ConsumerType]:
        if self.study.settings.demand.survey is None:
            return {}
        from workbench.study.inputs.demand import read_demand

        demand, wanted = read_demand(self.study), self.study.settings.generation.survey_estimate
        estimates = {type_key(name): name for name in demand.estimates}
        if wanted is not None and type_key(wanted) not in estimates:
            raise InputError(
                f"{self.study.path.name}, generation.survey_estimate: the survey has no estimate "
                f"'{wanted}'. {suggest(wanted, demand.estimates)}"
            )
        curves = demand.per_consumer(None if wanted is None else estimates[type_key(wanted)])
        return {
            str(name): ConsumerType(
                curve.to_numpy().reshape(24, -1).mean(axis=1),
                any(word in type_key(str(name)) for word in _HOUSEHOLD_WORDS),
            )
            for name, curve in curves.iterrows()
        }

    def names(self) -> tuple[str, ...]:
        names = [*self.built_in, *self.surveyed, *self.own.values()]
        return tuple({type_key(name): name for name in names}.values())

    def given(self, name: str) -> ConsumerType | None:
        def among(types: dict[str, ConsumerType]) -> ConsumerType | None:
            return next((types[n] for n in types if type_key(n) == type_key(name)), None)

        return among(self.built_in) or among(self.surveyed)

    def find(self, name: str, place: str, through: tuple[str, ...] = ()) -> ConsumerType:
        if type_key(name) in self.own:
            return self._derive(self.own[type_key(name)], through)
        if scaled := re.fullmatch(r"(.+) \((\d+\.?\d*) kWh\)", name):  # from a column of energy
            own = TypeSettings.model_validate({"energy_kwh_per_year": scaled[2]})
            return derive_type(own, self.find(scaled[1], place, through))
        if found := self.given(name):
            return found
        raise InputError(
            f"{place} '{name}' is unknown. {suggest(name, self.names())} Or define it under "
            f'[district.types."{name}"].'
        )

    def _derive(self, name: str, through: tuple[str, ...]) -> ConsumerType:
        place = f"{self.study.path.name}, district.types.{name}"
        if name in through:
            raise InputError(
                f"{self.study.path.name}, district.types: "
                f"{' and '.join(sorted(through[through.index(name) :]))} are based on one another. "
                "Base one of them on a built-in type."
            )
        own = self.study.settings.district.types[name]
        if own.based_on is not None and type_key(own.based_on) != type_key(name):
            base = self.find(own.based_on, f"{place}.based_on: the type", (*through, name))
        elif given := self.given(name):
            base = given
        elif own.profile is not None:
            base = ConsumerType(np.zeros(24), household=False)
        else:
            raise InputError(
                f"{place}: its hours of use are unknown. Give a `profile` of 24 values, or a type "
                'to take them from, as in based_on = "tier2".'
            )
        try:
            return derive_type(own, base)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

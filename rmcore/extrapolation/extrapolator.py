"""Which extrapolation to run, and with what engine."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from rmcore.base.options import Options
from rmcore.base.user_functions import OrUserFunction, UserFunction, bound_to_keys

ExtrapolationMethod = Literal["ses", "arima", "igarch", "pickup"]
AnyExtrapolation = Annotated[ExtrapolationMethod | UserFunction | None, OrUserFunction(ExtrapolationMethod | None)]

Engine = Literal["compiled", "pmdarima", "statsmodels", "arch"]
UnitRootTest = Literal["kpss", "adf"]

_REFERENCE_ENGINES = {"arima": "pmdarima", "ses": "statsmodels", "igarch": "arch"}


class Extrapolator(Options):
    method: Annotated[ExtrapolationMethod | UserFunction, OrUserFunction(ExtrapolationMethod)] = "arima"
    engine: Engine = "compiled"
    """The batch engine, or the slow reference: pmdarima for arima, statsmodels for ses, and arch for igarch."""
    test: UnitRootTest = "kpss"
    """arima: the test that chooses the differences, KPSS or augmented Dickey-Fuller."""

    @property
    def takes_history(self) -> bool:
        return self.method.names("history") if isinstance(self.method, UserFunction) else self.method == "pickup"

    @model_validator(mode="before")
    @classmethod
    def _pass_other_keys_on(cls, given: Any) -> Any:
        return bound_to_keys(given, ("method",), cls.model_fields)

    @model_validator(mode="after")
    def _engine_fits(self) -> Self:
        if self.engine not in ("compiled", _REFERENCE_ENGINES.get(str(self.method))):
            fitting = ", ".join(f"{engine} runs {method}" for method, engine in _REFERENCE_ENGINES.items())
            raise ValueError(f"The engine {self.engine} cannot run {self.method}: {fitting}.")
        return self

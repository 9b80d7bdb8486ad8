"""Which extrapolation to run, and with what engine."""

from typing import Literal, Self

from pydantic import model_validator

from rmcore.base.options import Options

ExtrapolationMethod = Literal["ses", "arima", "igarch", "pickup"]

Engine = Literal["compiled", "pmdarima", "statsmodels", "arch"]
UnitRootTest = Literal["kpss", "adf"]

_REFERENCE_ENGINES = {"arima": "pmdarima", "ses": "statsmodels", "igarch": "arch"}


class Extrapolator(Options):
    method: ExtrapolationMethod = "arima"
    engine: Engine = "compiled"
    """The batch engine, or the slow reference: pmdarima for arima, statsmodels for ses, and arch for igarch."""
    test: UnitRootTest = "kpss"
    """arima: the test that chooses the differences, KPSS or augmented Dickey-Fuller."""

    @model_validator(mode="after")
    def _engine_fits(self) -> Self:
        if self.engine not in ("compiled", _REFERENCE_ENGINES.get(self.method)):
            fitting = ", ".join(f"{engine} runs {method}" for method, engine in _REFERENCE_ENGINES.items())
            raise ValueError(f"The engine {self.engine} cannot run {self.method}: {fitting}.")
        return self

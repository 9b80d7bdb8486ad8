"""Which extrapolation to run, and with what engine."""

from typing import Literal, Self

from pydantic import model_validator

from rmcore.base.options import Options

ExtrapolationMethod = Literal["ses", "arima", "igarch", "pickup"]

Engine = Literal["compiled", "pmdarima", "arch"]
UnitRootTest = Literal["kpss", "adf"]


class Extrapolator(Options):
    method: ExtrapolationMethod = "arima"
    engine: Engine = "compiled"
    """The batch engine, or the slow reference: pmdarima for arima, and arch for igarch."""
    test: UnitRootTest = "kpss"
    """arima: the test that chooses the differences, KPSS or augmented Dickey-Fuller."""

    @model_validator(mode="after")
    def _engine_fits(self) -> Self:
        if self.engine not in ("compiled", {"arima": "pmdarima", "igarch": "arch"}.get(self.method)):
            raise ValueError(
                f"The engine {self.engine} cannot run {self.method}: pmdarima runs arima, and arch runs igarch."
            )
        return self

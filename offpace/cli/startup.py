"""What a short command would otherwise spend a quarter of its time on."""

import sys


def spare_pandas() -> None:
    """Where pandas is installed, Arrow imports it at its first array, only to see whether it was given a Series.

    It asks once, and again only if it is told to make a frame for pandas.
    """
    if "pandas" not in sys.modules:
        import pyarrow as pa

        sys.meta_path.insert(0, finder := _WithoutPandas())
        try:
            pa.array([0])
        finally:
            sys.meta_path.remove(finder)


class _WithoutPandas:
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> None:
        if fullname == "pandas":
            raise ModuleNotFoundError(name=fullname)

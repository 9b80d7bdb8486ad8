"""Prefect tasks, one file a stage. They call rmcore; stage.py and its helpers give them their cache."""

from tasks import environment

environment.keep_prefect_quiet()
environment.use_one_blas_thread()
environment.bypass_proxy_locally()
environment.end_with_serve()

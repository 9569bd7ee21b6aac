"""Starting JAX's backends, with one sentence instead of a traceback when a GPU cannot be opened."""

import logging

import jax

from .._errors import InputError


def start_backends() -> str | None:
    """Start JAX, and return what it reported if a plugin failed and the work falls to the CPU."""
    failures: list[str] = []

    def is_shown(record: logging.LogRecord) -> bool:
        if record.exc_info:
            failures.append(_first_line(record.exc_info[1]))
        # After a plugin's failure, JAX also warns, wrongly, that none is installed.
        return not failures

    logger = logging.getLogger("jax._src.xla_bridge")
    logger.addFilter(is_shown)
    try:
        jax.local_devices()
    except (RuntimeError, AssertionError) as error:
        failures.append(_first_line(error))
        if demanded := jax.config.values["jax_platforms"]:
            raise InputError(
                f"JAX_PLATFORMS is {demanded!r}, which JAX cannot start ({failures[0]}); "
                "unset it, or add --device cpu"
            ) from None
        jax.config.update("jax_platforms", "cpu")
    finally:
        logger.removeFilter(is_shown)
    return failures[0] if failures and jax.default_backend() == "cpu" else None


def _first_line(error: BaseException | None) -> str:
    return f"{str(error).strip() or 'no device found':.160}".splitlines()[0]

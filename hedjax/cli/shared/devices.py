"""The `--device` option, and the reason when a device cannot be had."""

import importlib.metadata
import logging
import re
from typing import Any

import click
import jax

from hedjax.cli.shared.console import warning

_NO_TPU = "a TPU has no complex128, in which hedjax computes; give --device cpu or gpu"
_EXTRA = (
    'install the cuda extra: pip install "hedjax[cuda]", or "hedjax[cuda12]" for a card as old '
    "as the V100"
)


def _start_backends() -> list[str]:
    """Start JAX's backends, and return why any plugin failed to load. JAX would log a traceback."""
    reasons = []

    def keep(record: logging.LogRecord) -> bool:
        is_failure = "plugin configuration error" in str(record.msg)
        if is_failure:
            failure = record.exc_info[1] if record.exc_info else None
            reasons.append(_one_line(failure or record.getMessage()))
        return not is_failure

    log = logging.getLogger("jax._src.xla_bridge")
    log.addFilter(keep)
    try:
        jax.devices()
    # JAX asserts that a backend has started, which fails if JAX_PLATFORMS names an absent GPU.
    except (RuntimeError, AssertionError) as failure:
        cause = "; ".join([*reasons, _one_line(failure) or "no device was found"])
        raise ValueError(
            f"JAX could not start ({cause}); mend that, or give --device cpu"
        ) from None
    finally:
        log.removeFilter(keep)
    return reasons


def _one_line(failure: Any) -> str:
    return " ".join(str(failure).split()).rstrip(".")


def _why_absent(platform: str, reasons: list[str]) -> str:
    allowed = jax.config.jax_platforms  # type: ignore[attr-defined]
    kinds = ("cuda", "rocm") if platform == "gpu" else (platform,)
    if allowed and not {"gpu", *kinds} & set(allowed.split(",")):
        return f"JAX_PLATFORMS is {allowed}; unset it"
    for kind in kinds:
        try:
            jax.local_devices(backend=kind)
        except RuntimeError as failure:  # only under its own name does a backend tell its failure
            if "failed to initialize" in str(failure):
                reasons = [*reasons, _one_line(failure)]
    if reasons:
        return f"JAX's plugin failed to start ({'; '.join(reasons)}); mend that"
    plugins = (plugin.name for plugin in importlib.metadata.entry_points(group="jax_plugins"))
    if any(kind in name for name in plugins for kind in kinds):
        return "JAX's plugin is installed and sees no card; check the driver and the job's GPUs"
    fix = "install JAX's plugin for it" if platform == "rocm" else _EXTRA
    return f"JAX finds no {platform} here; {fix}"


def _use_device(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        for reason in _start_backends():
            warning(f"a plugin of JAX failed to start, so this runs without it: {reason}")
        if jax.default_backend() == "tpu":
            raise ValueError(f"JAX chose a TPU, but {_NO_TPU}")
        return None
    match = re.fullmatch(r"(cpu|gpu|cuda|rocm|tpu)(?::(\d+))?", text.strip().lower())
    if match is None:
        raise ValueError(f"--device is {text!r}; give cpu or gpu, or one of several as gpu:1")
    platform, index = match[1], int(match[2] or 0)
    if platform == "tpu":
        raise ValueError(f"--device is {text}, but {_NO_TPU}")
    if platform == "cpu":
        # A GPU is then never started, so it can neither fail nor have its memory taken.
        allowed = jax.config.jax_platforms  # type: ignore[attr-defined]
        ctx.call_on_close(lambda: jax.config.update("jax_platforms", allowed))
        jax.config.update("jax_platforms", "cpu")
    reasons = _start_backends()
    try:
        devices = jax.local_devices(backend=platform)
    except RuntimeError:
        cause = _why_absent(platform, reasons)
        raise ValueError(f"--device is {text}, but {cause}, or give --device cpu") from None
    if index >= len(devices):
        raise ValueError(
            f"--device is {text}, but JAX finds {len(devices)} of that kind; "
            f"give at most {platform}:{len(devices) - 1}"
        )
    ctx.with_resource(jax.default_device(devices[index]))
    return devices[index]


device_option = click.option(
    "--device",
    metavar="KIND",
    callback=_use_device,
    help="cpu, gpu, or one of several such as gpu:1.  [default: JAX's choice]",
)

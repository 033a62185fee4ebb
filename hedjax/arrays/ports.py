"""What is measured at the ports of an array, given its impedance matrix."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jaxtyping import Array, Complex, Float

from hedjax.model.checks import Rule, as_numbers, common_shape, poison
from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, is_numpy, is_traced, namespace, wide

FINITE = Rule(lambda _: True, "give finite numbers")
REFERENCE = Rule(lambda z: z.real > 0, "give a finite impedance with a real part above 0, in ohms")
LOAD = Rule(lambda z: z.real >= 0, "give a finite impedance with a real part of 0 or more, in ohms")

# An inverse that rounding may have changed by more than this fraction is refused.
_WORST_ROUNDING = 1e-3


def checked_impedance(z: npt.ArrayLike) -> Complex[AnyArray, "*batch n n"]:
    """Return `z` as an array, if it holds square and finite matrices."""
    matrix = as_numbers("z", z, allow_complex=True)
    if matrix.ndim < 2 or not 0 < matrix.shape[-1] == matrix.shape[-2]:
        raise ValueError(
            f"z has shape {matrix.shape}; give square matrices in the last two axes, "
            "and [[z]] for one port"
        )
    FINITE.require("z", matrix)
    return matrix


def per_port(name: str, value: Any, rule: Rule, ports: int) -> Complex[AnyArray, "*batch n"]:
    """Return `value` with a last axis of `ports`, and all NaN along it if a traced entry is bad."""
    array = as_numbers(name, value, allow_complex=True)
    rule.require(name, array)
    if array.shape[-1:] not in ((), (1,), (ports,)):
        raise ValueError(
            f"{name} has shape {array.shape} for {ports} ports; "
            "give one number, or one for each port in the last axis"
        )
    if is_numpy(array):
        return np.broadcast_to(array, (*array.shape[:-1], ports))
    array = jnp.broadcast_to(array, (*array.shape[:-1], ports))
    return poison(array, rule.valid(array).all(-1, keepdims=True))


def checked_currents(name: str, value: Any, ports: int) -> Complex[AnyArray, "*batch n"]:
    """Return `per_port` currents or voltages, which must be finite."""
    return per_port(name, value, FINITE, ports)


def checked_load(name: str, value: Any, ports: int) -> Complex[AnyArray, "*batch n"]:
    """Return `per_port` impedances, which must have no negative resistance."""
    return per_port(name, value, LOAD, ports)


def checked_excitation(
    name: str, value: Any, ports: int, fix: str = "drive at least one"
) -> Complex[AnyArray, "*batch n"]:
    """Return `checked_currents`, which must not all be 0."""
    array = checked_currents(name, value, ports)
    if not is_traced(value) and not np.atleast_1d(value).any(-1).all():
        raise ValueError(f"{name} is 0 at every port; {fix}")
    return array if is_numpy(array) else poison(array, (array != 0).any(-1, keepdims=True))


def checked_weights(name: str, value: Any, ports: int) -> Complex[AnyArray, "*batch n"]:
    """Return the weights of a beam as `checked_excitation` does, and as complex numbers."""
    return wide(checked_excitation(name, value, ports, "give at least one a weight")) + 0j


def loaded_admittance(
    z: Complex[AnyArray, "*batch n n"], load: Complex[AnyArray, "*#batch n"], name: str
) -> Complex[AnyArray, "*batch n n"]:
    """Return (Z + diag(load))⁻¹, the port currents for 1 V behind each load in turn.

    NumPy's arrays stay so. A matrix of NaN, as a traced solve may leave, gives NaN.
    """
    common_shape(z=z.shape[:-2], **{name: load.shape[:-1]})
    xp: Any = np if is_numpy(z, load) else jnp
    load = xp.asarray(load)
    matrix = z + load[..., None] * xp.eye(z.shape[-1], dtype=load.dtype)
    try:
        inverse = (linear.inverse if is_traced(matrix) else xp.linalg.inv)(matrix)
    except np.linalg.LinAlgError:
        inverse = np.full_like(matrix, np.nan)
    # Skeel's condition number, which ports of very different impedance do not inflate.
    condition = (abs(inverse) * abs(matrix).sum(-1)[..., None, :]).sum(-1).max(-1)
    valid = condition * jnp.finfo(matrix.dtype).eps < _WORST_ROUNDING
    if not is_traced(matrix) and not (valid | xp.isnan(matrix).any((-2, -1))).all():
        raise ValueError(
            f"{f'z + {name}' if load.any() else 'z'} is singular; "
            "give an impedance matrix in ohms that includes the self impedances"
        )
    return inverse if xp is np else poison(inverse, valid[..., None, None])


def admittance_matrix(z: npt.ArrayLike) -> Complex[Array, "*batch n n"]:
    """The short-circuit admittances, Y = Z⁻¹.

    Args:
        z: Impedance matrices (..., N, N), in ohms.

    Returns:
        Siemens, of shape (..., N, N).

    Raises:
        ValueError: For a matrix that is not square, or so near to singular that rounding could
            change its inverse by 0.1 %.
    """
    matrix = jnp.asarray(checked_impedance(z))
    return loaded_admittance(matrix, jnp.zeros(matrix.shape[-1], matrix.dtype), "load")


def scattering_matrix(
    z: npt.ArrayLike, reference: npt.ArrayLike = 50.0
) -> Complex[Array, "*batch n n"]:
    """The S-parameters for Kurokawa's power waves, which are scikit-rf's default.

    With a reference Zr at a port, a = (V + Zr I) / 2√(Re Zr) and b = (V − Zr* I) / 2√(Re Zr).

    Args:
        z: Impedance matrices (..., N, N), in ohms.
        reference: In ohms, real or complex: one number, or (..., N) for each port its own.

    Returns:
        Complex ratios, of shape (..., N, N).

    Raises:
        ValueError: For a reference with no resistance, or if Z plus the reference is singular.
    """
    matrix = jnp.asarray(checked_impedance(z))
    ports = matrix.shape[-1]
    impedances = per_port("reference", reference, REFERENCE, ports)
    root = jnp.sqrt(impedances.real)
    admittance = loaded_admittance(matrix, impedances, "reference")
    return jnp.eye(ports, dtype=root.dtype) - 2 * root[..., None] * admittance * root[..., None, :]


def active_impedance(
    z: npt.ArrayLike,
    currents: npt.ArrayLike | None = None,
    *,
    voltages: npt.ArrayLike | None = None,
    load: npt.ArrayLike | None = None,
) -> Complex[Array, "*batch n"]:
    """V/I in ohms at each port while all are driven. It is infinite where no current flows.

    Args:
        z: Impedance matrices (..., N, N), in ohms.
        currents: The port currents (..., N), in amperes. Give these or `voltages`.
        voltages: The open-circuit voltages (..., N) of the generators, in volts.
        load: The generators' own impedance in ohms, one number or (..., N); 0 if left out.

    Returns:
        Ohms, of shape (..., N).

    Raises:
        ValueError: Unless just one of `currents` and `voltages` is given, with an entry for each
            port, and for a `load` beside `currents`.
    """
    matrix = jnp.asarray(checked_impedance(z))
    ports = matrix.shape[-1]
    if (currents is None) == (voltages is None):
        raise ValueError("give either currents or voltages, with one entry for each port")
    if currents is not None and load is not None:
        raise ValueError("load has no effect on given currents; give voltages, or leave it out")
    name, given = ("voltages", voltages) if currents is None else ("currents", currents)
    drive = checked_excitation(name, given, ports)
    common_shape(z=matrix.shape[:-2], **{name: drive.shape[:-1]})
    if currents is None:
        loads = checked_load("load", 0.0 if load is None else load, ports)
        common_shape(voltages=drive.shape, load=loads.shape)
        drive = jnp.matvec(loaded_admittance(matrix, loads, "load"), drive)
    ratio = jnp.matvec(matrix, drive) / jnp.where(drive == 0, 1, drive)
    valid = jnp.isfinite(matrix).all((-2, -1))[..., None]
    return poison(ratio, valid) + jnp.where(drive == 0, jnp.inf, 0)


def standing_wave_ratio(z: Complex[AnyArray, "..."], reference: float) -> Float[AnyArray, "..."]:
    """Return (1 + |Γ|)/(1 − |Γ|), in a form that keeps its digits when |Γ| is near 1."""
    total = abs(z + reference) + abs(z - reference)
    with np.errstate(divide="ignore"):
        return total**2 / (4 * reference * namespace(z).maximum(z.real, 0))

"""How much of its final precision a trial has at a look, if each patient or event adds the same to its arm."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, DataSet
from powerprior.planning.records import Axis, DriftScale, Setting
from powerprior.study.design import Size


def information(setting: Setting, scale: DriftScale, size: Size, shares: Array, powers: Array) -> Array:
    """Return the precision of the treatment's effect at each look as a share of that at the end, as (looks, trials).

    `powers` are the historical sets' mean weights, with shape (looks, trials, sets). They are taken to last."""
    events = size.target_events(setting.follow_up)
    control, treated = np.array([size.control, size.treated]) * (events / size.total if events else 1)
    lent_control, lent_treated = np.moveaxis(
        powers @ np.array([_by_arm(each) for each in setting.encoded.historical]), 2, 0
    )

    @np.errstate(divide="ignore")
    def precision(share: Array | float) -> Array:
        if scale.axis is Axis.ONE_ARM:
            return share * treated + lent_control + lent_treated
        if scale.borrows_control:
            return _of_a_contrast(share * control + lent_control, share * treated + scale.borrows_effect * lent_treated)
        return share * _of_a_contrast(control, treated) + scale.borrows_effect * _of_a_contrast(
            lent_control, lent_treated
        )

    with np.errstate(invalid="ignore"):
        found = precision(shares) / precision(1.0)
    return np.where(np.isfinite(found), found, shares)


def _of_a_contrast(control: Array, treated: Array) -> Array:
    return 1 / (1 / control + 1 / treated)


def _by_arm(data: DataSet) -> Array:
    """Return a historical set's controls and treated, or for survival their events."""
    counted = data.weights * (data.sizes if data.event is None else data.event)
    is_control = np.ones(len(counted), bool) if data.arm is None else data.arm == CONTROL
    return np.array([counted[is_control].sum(), counted[~is_control].sum()])

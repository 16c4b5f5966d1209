"""One sweep of the heat bath over the subfaults. The rest of the fault is summed only once.

Its twin is the engine's `sweep_whole_models`.
"""

import numpy as np
from numba import njit

from parinv.arrays import Array
from parinv.compiled.borrow import borrowed
from parinv.compiled.jit import kernel
from parinv.inversion.swept import misfit
from parinv.inversion.swept.misfit import Constraints, Statics, Waves
from parinv.propagators.subfault_sum import Synthesizer, add_scaled, respond, slip_components
from parinv.search.annealing import Offers
from parinv.sources.subfault_model import RAKE, RISE, SLIP, SPEED


@njit(inline="always")  # or `respond` would be compiled once more
def _unit_responses(tables: Synthesizer, subfault: int, fields: Array) -> tuple[Array, Array]:
    """The transform is linear, so these two serve all slips and rakes until the timing changes."""
    a, b, timing = tables.units[subfault, 0], tables.units[subfault, 1], tables.timings[subfault]
    if timing[0] != fields[RISE] or timing[1] != fields[SPEED]:
        timing[0], timing[1] = fields[RISE], fields[SPEED]
        respond(tables, subfault, 1.0, 0.0, fields[RISE], fields[SPEED], a)
        respond(tables, subfault, 0.0, 1.0, fields[RISE], fields[SPEED], b)
    return a, b


@kernel
def sweep(
    tables: Synthesizer,
    waves: Waves,
    statics: Statics,
    constraints: Constraints,
    fields: Array,
    deviations: Array,
    offers: Offers,
    work: Array,
    offsets: Array,
    choices: Array,
    changes: Array,
) -> None:
    """Carry out `offers`, whose arrays are [subfault, field, offer].

    It leaves `fields`, their `deviations[field, subfault]` from the prior's centres, and the sums
    of `add_up` as they are after the sweep. `changes` gets what each offer would add to the misfit.
    """
    tables, waves, statics, constraints, work = borrowed(
        (tables, waves, statics, constraints, work)
    )
    rest, trial, components = work[0], work[1], np.empty((len(fields), 2))
    rest[:], offsets[:], moment = 0, 0, 0.0
    for subfault in range(len(fields)):
        along, up = slip_components(fields[subfault])
        components[subfault, 0], components[subfault, 1] = along, up
        a, b = _unit_responses(tables, subfault, fields[subfault])
        add_scaled(rest, along, a, up, b)
        add_scaled(
            offsets, along, statics.responses[subfault, 0], up, statics.responses[subfault, 1]
        )
        moment += fields[subfault, SLIP] * constraints.moments[subfault]

    for subfault in offers.order:
        own, (along, up) = fields[subfault], components[subfault]
        static_a, static_b = statics.responses[subfault, 0], statics.responses[subfault, 1]
        a, b = _unit_responses(tables, subfault, own)
        add_scaled(rest, -along, a, -up, b)
        add_scaled(offsets, -along, static_a, -up, static_b)
        moment -= own[SLIP] * constraints.moments[subfault]
        present = misfit.wave_misfit(waves, rest, along, a, up, b)
        for field in (SPEED, RISE, SLIP, RAKE):
            timing = field in (SPEED, RISE)
            if field == SLIP:
                a, b = _unit_responses(tables, subfault, own)
            chosen, lowest, taken = 0, np.inf, present
            start, slope, bend = own[field], 0.0, 0.0
            if len(constraints.precisions):
                row = constraints.precisions[field, subfault]
                bend = row[subfault]
                for other in range(len(row)):
                    slope += 2 * row[other] * deviations[field, other]
            for offer in range(offers.counts[subfault, field]):
                own[field], value = offers.values[subfault, field, offer], present
                if timing and offer:
                    respond(tables, subfault, along, up, own[RISE], own[SPEED], trial)
                    value = misfit.wave_misfit(waves, rest, 1.0, trial, 0.0, trial)
                elif not timing and (offer or field == SLIP):
                    along, up = slip_components(own)
                    rough = misfit.roughness_around(constraints, components, subfault, along, up)
                    whole = moment + own[SLIP] * constraints.moments[subfault]
                    value = (
                        misfit.wave_misfit(waves, rest, along, a, up, b)
                        + misfit.static_misfit(statics, offsets, along, static_a, up, static_b)
                        + constraints.smoothing * rough
                        + misfit.moment_misfit(constraints, whole)
                    )
                    if not offer:
                        present = value
                prior = (own[field] - start) * (slope + bend * (own[field] - start))
                changes[subfault, field, offer] = value - present + prior
                if value + prior + offers.handicaps[subfault, field, offer] < lowest:
                    lowest = value + prior + offers.handicaps[subfault, field, offer]
                    chosen, taken = offer, value
            own[field], present = offers.values[subfault, field, chosen], taken
            choices[subfault, field] = chosen
            deviations[field, subfault] += own[field] - start
        along, up = slip_components(own)
        components[subfault, 0], components[subfault, 1] = along, up
        add_scaled(rest, along, a, up, b)
        add_scaled(offsets, along, static_a, up, static_b)
        moment += own[SLIP] * constraints.moments[subfault]

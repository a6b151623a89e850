"""The angle formulation of a network: a column and a balance for each node, and two terms for each flow.

It grows linearly with the network, whereas with transfer factors every flow reads every injection.
"""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.graph import Network
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Columns, Program


@dataclass(frozen=True, eq=False, kw_only=True)
class Angles(Columns):
    """By node and then period, as `injection` is. Each is the node's potential times `scale`.

    With a typical weight as the scale, the rows' coefficients are near 1 whatever unit the weights have.
    """

    network: Network
    injection: Linear
    scale: float

    @property
    def horizon(self) -> int:
        return len(self.injection) // self.network.nodes

    def flows(self, branch: Ints, period: Ints) -> Linear:
        network = self.network
        start, end = (self.start + node[branch] * self.horizon + period for node in (network.start, network.end))
        return (Linear.of_columns(start) - Linear.of_columns(end)) * (network.weight[branch] / self.scale)


def add_angles(builder: Builder, name: str, labels: Labels, network: Network, injection: Linear) -> Angles:
    """The root of each connected part has the angle zero and no balance, so it takes up whatever the part lacks."""
    horizon = len(injection) // network.nodes
    is_root = np.repeat(network.roots == np.arange(network.nodes), horizon)
    reach = np.where(is_root, 0.0, np.inf)
    plain = builder.add_columns(name, network.span, labels, -reach, reach)
    scale = float(np.median(np.abs(network.weight[network.weight != 0])))
    angles = builder.columns[-1] = Angles(**vars(plain), network=network, injection=injection, scale=scale)

    branch, period = np.divmod(np.arange(len(network.start) * horizon), horizon)
    flows = angles.flows(branch, period)
    leaving, arriving = (
        flows.gathered(node[branch] * horizon + period, len(injection)) for node in (network.start, network.end)
    )
    balanced = np.flatnonzero(~is_root)
    body = (leaving - arriving - injection).take(balanced)
    builder.add_rows(f"{angles.name}.balance", network.span, labels.take(balanced), body, "==")
    return angles


def with_angles(program: Program, values: Floats) -> Floats:
    """The values with every derived column worked out from the others, angles included."""
    values = program.completed(values)
    for block in program.columns:
        if isinstance(block, Angles):
            injections = block.injection.value(values).reshape(-1, block.horizon)
            values[block.numbers] = block.network.potentials(injections).ravel() * block.scale
            values = program.completed(values)
    return values

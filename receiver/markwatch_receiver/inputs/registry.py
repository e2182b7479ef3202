"""Every kind of live input."""

from markwatch_receiver.inputs import url, zeromq
from markwatch_receiver.inputs.input import Input

INPUTS: tuple[type[Input], ...] = (
    url.UrlInputs,
    zeromq.ZeroMqInputs,
)

import json

import numpy as np
import orjson
import pytest

from overyear.exports.json_flows import BEYOND, LEAST, json_of


def by_orjson(flows):
    return orjson.dumps(np.ascontiguousarray(flows), option=orjson.OPT_SERIALIZE_NUMPY)


def test_a_few_flows_are_written_as_one_would_write_them():
    flows = np.float32([[[0, 0.1], [-12.5, 1e7]], [[1 / 3, 1200], [0.00125, -0.0]]])
    assert json_of(flows) == (
        b"[[[0.0,0.1],[-12.5,10000000.0]],[[0.33333334,1200.0],[0.00125,-0.0]]]"
    )


def test_each_flow_is_the_shortest_decimal_that_reads_back_as_it():
    random = np.random.default_rng(1)
    round_ones = np.float32([*2.0 ** np.arange(-15, 27), *10.0 ** np.arange(-4, 8)])
    flows = np.concatenate(
        [
            random.integers(*np.float32([LEAST, BEYOND]).view(np.uint32), 20_000, np.uint32),
            *(round_ones.view(np.uint32) - 1 + step for step in range(3)),
        ]
    ).view(np.float32)
    flows *= random.choice(np.float32([-1, 1]), len(flows))
    shortest = [float(np.format_float_positional(flow)) for flow in flows]
    assert json.loads(json_of(flows.reshape(1, 1, -1))) == [[shortest]]


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 1, 1), (1, 3, 1), (2, 171, 3), (0, 2, 2)])
def test_the_lists_have_the_shape_of_the_array_however_it_lies_in_memory(shape):
    flows = np.random.default_rng(2).lognormal(size=shape[::-1]).astype(np.float32).T
    assert json_of(flows) == by_orjson(flows)


@pytest.mark.parametrize("odd", [1e-45, 1e-6, 1e8, -3e38, np.inf, np.nan])
def test_a_value_of_an_unusual_size_is_written_too(odd):
    flows = np.full((2, 300, 2), 1.1, np.float32)
    flows[1, -1, 0] = odd
    assert json_of(flows) == by_orjson(flows)


def test_doubles_keep_their_digits():
    assert json_of(np.full((1, 1, 1), 1 / 3)) == b"[[[0.3333333333333333]]]"

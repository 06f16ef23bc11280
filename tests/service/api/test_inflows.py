import gc
import threading
import weakref
from contextlib import closing

import anyio
import pytest

import overyear
from overyear_service.actions import deleting, tokens
from overyear_service.api import inflow_dispatch
from overyear_service.api.inflow_dispatch import KEPT, MOST_WAITING, InflowDispatcher
from overyear_service.api.memo import CatalogueMemo
from overyear_service.bodies import InflowsBody, TokenBody
from overyear_service.catalogue.tables import ParameterSetRow, RecordRow
from overyear_service.context import Service
from overyear_service.errors import BusyError
from service.serving import assert_same_flows, bearer

PATIENCE = 60

pytestmark = pytest.mark.parametrize("database_url", [None], ids=["sqlite"])
"""Nothing that is read from PostgreSQL is kept, so only SQLite could give a stale answer."""


@pytest.fixture
def body(api, parameters):
    source = api.imported(parameters)["id"]
    return {"parameter_set_id": source, "realizations": 2, "years": 3, "seed": 1}


@pytest.fixture
def other_instance(service):
    other = Service.of(service.settings)
    yield other
    other.catalogue.engine.dispose()


@pytest.fixture
def memo(service):
    with closing(CatalogueMemo(service.catalogue)) as memo:
        yield memo


@pytest.fixture
def ask(service, memo, body):
    """A function that has a dispatcher answer a changed body, by default with what it prepared."""
    dispatcher = InflowDispatcher(service, memo)

    async def ask(respond=lambda prepared: prepared, **changes):
        with anyio.fail_after(PATIENCE):
            return await dispatcher.answer(InflowsBody(**body | changes), "json", respond)

    return ask


def status_of_repeats(api, body, **request):
    (status,) = {api.post("/v1/inflows", json=body, **request).status_code for _ in range(3)}
    return status


def test_callers_at_once_each_get_the_flows_of_their_own_request(api, body, parameters):
    changes = [{"seed": n, "years": 3 + n % 2, "realizations": 1 + n % 3} for n in range(24)]
    changes += [{"seed": seed, "years": 3, "realizations": 201} for seed in range(2)]
    answers = {}

    def call(number):
        answers[number] = api.send("/v1/inflows", **body | changes[number])

    callers = [threading.Thread(target=call, args=[number]) for number in range(len(changes))]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()
    for number, change in enumerate(changes):
        assert answers[number]["seed"] == change["seed"]
        assert_same_flows(answers[number]["flow"], overyear.generate(parameters, **change))


def test_the_answer_is_the_same_with_a_query_as_without(api, body):
    for sent, status in [(body, 200), (body | {"years": 0, "yeers": 3}, 422), ([body], 422)]:
        plain, other = (api.post(f"/v1/inflows{q}", json=sent) for q in ("", "?format=json"))
        assert (plain.status_code, plain.content) == (status, other.content)


@pytest.mark.parametrize("content", [b"", b"{not", b"\xff\xfe\xfd", b"[" * 100_000], ids=len)
def test_what_is_not_json_is_refused_with_a_reason(api, content):
    refusal = api.post("/v1/inflows", content=content, headers={"Content-Type": "application/json"})
    assert refusal.status_code in (400, 422)
    assert refusal.json()["detail"]


def test_a_request_that_was_answered_is_still_refused_when_it_grows_too_large(api, body):
    assert status_of_repeats(api, body) == 200
    refusal = api.post("/v1/inflows", json=body | {"realizations": 10_000})
    assert (refusal.status_code, "1,440,000 values" in refusal.text) == (422, True)


def test_a_repeated_forecast_reads_no_file(api, service, body, parameters, sample):
    body |= {"condition_on": api.upload()["id"]}
    api.send("/v1/inflows", **body)
    service.storage.remove(service.catalogue.get(RecordRow, body["condition_on"]).path)
    again = api.send("/v1/inflows", **body | {"seed": 2, "realizations": 3})
    expected = overyear.generate(parameters, 3, 3, seed=2, condition_on=sample)
    assert_same_flows(again["flow"], expected)
    assert "lost a file" in api.post("/v1/inflows", json=body | {"years": 4}).text


@pytest.mark.parametrize(
    ("kind", "field"), [(ParameterSetRow, "parameter_set_id"), (RecordRow, "condition_on")]
)
def test_what_another_instance_has_deleted_is_gone_at_once(api, body, other_instance, kind, field):
    body |= {"condition_on": api.upload()["id"]}
    assert status_of_repeats(api, body) == 200
    deleting.delete(other_instance, kind, body[field])
    assert status_of_repeats(api, body) == 404


def test_a_parameter_set_that_takes_anothers_name_gives_its_own_flows(api, body, sample):
    assert status_of_repeats(api, body) == 200
    api.delete(f"/v1/parameter-sets/{body['parameter_set_id']}")
    successor = overyear.fit(sample, "mpar")
    answer = api.send("/v1/inflows", **body | {"parameter_set_id": api.imported(successor)["id"]})
    assert_same_flows(answer["flow"], overyear.generate(successor, 2, 3, seed=1))


def test_a_token_that_another_instance_has_revoked_is_refused_at_once(api, body, other_instance):
    token = api.send("/v1/tokens", name="reader", role="read")
    assert status_of_repeats(api, body, headers=bearer(token["token"])) == 200
    tokens.revoke(other_instance, token["id"])
    assert status_of_repeats(api, body, headers=bearer(token["token"])) == 401
    assert status_of_repeats(api, body) == 200


def test_a_read_is_kept_until_a_commit_and_not_if_a_commit_overtakes_it(service, memo):
    def commit():
        tokens.issue(service, TokenBody(name="any", role="read"), None)

    async def get(value):
        async def read():
            return value

        return await memo.get("key", read)

    async def overtaken():
        commit()
        await get("fresh")
        return "stale"

    async def main():
        assert [await get("first"), await get("second")] == ["first", "first"]
        commit()
        assert await memo.get("key", overtaken) == "stale"
        assert await get("later") == "fresh"

    anyio.run(main)


def test_callers_who_come_together_share_one_preparation(ask):
    seen = []

    async def main():
        async with anyio.create_task_group() as callers:
            for seed in range(8):
                callers.start_soon(lambda seed=seed: ask(seen.append, seed=seed))

    anyio.run(main)
    assert (len(seen), len(set(map(id, seen)))) == (8, 1)


def test_small_answers_pass_large_ones_whose_queue_has_an_end(ask):
    together, may_end, outcomes = threading.Barrier(3), threading.Event(), []

    def held(_):
        if not may_end.is_set():
            together.wait(PATIENCE)
        return may_end.wait(PATIENCE)

    async def ask_for_many():
        try:
            outcomes.append(await ask(held, realizations=1000))
        except BusyError as error:
            outcomes.append(str(error))

    async def main():
        prepared = await ask()
        async with anyio.create_task_group() as callers:
            for _ in range(2 + MOST_WAITING + 1):
                callers.start_soon(ask_for_many)
            try:
                await anyio.to_thread.run_sync(together.wait, PATIENCE)
                assert await ask() is prepared
                assert await ask(years=4) is not prepared
            finally:
                may_end.set()

    anyio.run(main)
    assert "Try again" in outcomes[0]
    assert outcomes[1:] == [True] * (2 + MOST_WAITING)


def test_only_the_recipes_that_were_used_last_stay_in_memory(ask):
    async def main():
        recipes = [weakref.ref(await ask(years=years)) for years in range(1, KEPT + 6)]
        await ask(years=KEPT + 5)
        gc.collect()
        assert [recipe() is not None for recipe in recipes] == [False] * 5 + [True] * KEPT

    anyio.run(main)


def test_fewer_recipes_are_kept_if_they_are_large(monkeypatch, request, service):
    monkeypatch.setattr(inflow_dispatch, "KEPT_BYTES", 2**20)
    ask = request.getfixturevalue("ask")

    async def main():
        short = await ask()
        assert await ask() is short
        long = await ask(years=1000)
        assert long.ensemble.working_memory > 2**20
        assert await ask(years=1000) is long
        assert await ask() is not short

    anyio.run(main)

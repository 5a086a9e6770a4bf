"""Routing services: their matrices, requests and errors, and their replies as tours."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning
from gpuhk.formats.solutions.tours import read_tours
from tests.formats.gaps import driven, lengths_in, measured_in
from tests.formats.test_fuzz import damaged
from tests.oracles import matrix_of

N = 6
COSTS = (np.random.default_rng(0).integers(1, 99, (N, N)) * (1 - np.eye(N, dtype=int))).tolist()
PLACES = (np.random.default_rng(1).random((N, 2)) + np.array([8, 49])).round(6).tolist()
TOUR = [0, 3, 1, 5, 2, 4]


@pytest.fixture
def save(write):
    return lambda value, name="data.json": write(json.dumps(value), name)


def elements(**changes):
    """Return a route matrix, in which the pair from 1 to 2 has only the given fields."""
    found = [
        {"originIndex": i, "destinationIndex": j}
        | (changes if (i, j) == (1, 2) else {"duration": f"{COSTS[i][j]}s", "condition": 1})
        for i, j in np.ndindex(N, N)
    ]
    return found


@pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")
@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({"condition": 2}, np.inf),
        ({"condition": 2, "duration": "0s"}, np.inf),
        ({"condition": "ROUTE_NOT_FOUND"}, np.inf),
        ({}, np.inf),
        ({"condition": 0, "distance_meters": 0, "duration": None}, np.inf),
        ({"condition": 1}, 0),
        ({"condition": "ROUTE_EXISTS"}, 0),
        ({"duration": "2.5s"}, 2.5),
        ({"duration": {"seconds": "7", "nanos": 500_000_000}}, 7.5),
    ],
)
def test_a_cost_that_google_leaves_out(save, fields, cost):
    expected = np.array(COSTS, float)
    expected[1, 2] = cost
    text = json.dumps(elements(**fields))
    for value in (text, text.replace("Index", "_index")):
        assert np.array_equal(matrix_of(gpuhk.load(save(json.loads(value)))), expected)


def test_a_tile_is_known_by_its_diagonal(save):
    tile = (np.array(COSTS) + 5).tolist()
    rows = [{"elements": [{"status": "OK", "duration": {"value": x}} for x in r]} for r in tile]
    pairs = np.ndindex(N, N)
    for value in (
        {"code": "Ok", "durations": tile},
        {"times": tile, "info": {}},
        {"status": "OK", "rows": rows},
        {"sources_to_targets": [[{"time": x} for x in row] for row in tile]},
        [{"originIndex": i, "destinationIndex": j, "duration": tile[i][j]} for i, j in pairs],
    ):
        with pytest.warns(GpuhkWarning, match="diagonal is not zero"):
            gpuhk.load(save(value))
    with warnings.catch_warnings(action="error"):
        gpuhk.load(save({"distances": (COSTS + 9999 * np.eye(N)).tolist()}))


def address(k):
    return {"location_id": f"p{k}", "lon": PLACES[k][0], "lat": PLACES[k][1]}


@pytest.mark.parametrize(
    "value",
    [
        {"points": PLACES, "out_arrays": ["times"]},
        {"points": PLACES, "profile": "car"},
        {"from_points": PLACES, "to_points": PLACES},
        {"locations": PLACES, "metrics": ["duration"]},
        {"locations": PLACES, "sources": ["all"]},
        {"coordinates": PLACES, "preference": "fastest"},
        {
            "vehicles": [{"start_address": address(0)}],
            "services": [{"address": address(k)} for k in range(1, N)],
        },
    ],
)
def test_requests_have_the_longitude_first(save, value):
    instance = gpuhk.load(save(value))
    assert (instance.points[:, ::-1].tolist(), instance.metric.name) == (PLACES, "haversine")


def test_bare_places_on_the_globe_get_a_note(save):
    path = save({"locations": PLACES})
    with pytest.warns(GpuhkWarning, match="--columns 2,1"):
        gpuhk.load(path, metric="haversine")
    assert gpuhk.load(path, metric="haversine", columns="2,1").points[:, ::-1].tolist() == PLACES


def request(*vehicles, **matrices):
    return {
        "vehicles": [{"id": 1, "start_index": 0, "end_index": 0} | x for x in vehicles or [{}]],
        "jobs": [{"id": 100 + k, "location_index": k} for k in range(1, N)],
        "matrices": matrices or {"car": {"durations": COSTS}},
    }


def times(factor):
    return (factor * np.array(COSTS)).tolist()


@pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")
@pytest.mark.parametrize(
    ("vehicles", "key", "factor"),
    [
        ([{}], None, 7),
        ([{"speed_factor": 2}], None, 7),  # which does not change costs
        ([{"speed_factor": 2}], "durations", 0.5),
        ([{"profile": "bike"}], None, 3),
        ([{"profile": "bike", "speed_factor": 0.5}], None, 6),
        ([{"profile": "bike", "speed_factor": 0.5}], "distance", 5),
        ([{"profile": "bike"}], "car.durations", 1),
        ([{"profile": "bike", "speed_factor": x} for x in (1, 4, 2)], None, 0.75),
        ([{"speed_factor": 4}, {"profile": "bike"}], "bike", 3),
    ],
)
def test_a_vehicle_has_its_own_matrix_and_speed(save, vehicles, key, factor):
    car, bike = (
        {"durations": COSTS, "costs": times(7)},
        {"durations": times(3), "distances": times(5)},
    )
    instance = gpuhk.load(save(request(*vehicles, car=car, bike=bike)), key=key)
    assert matrix_of(instance).tolist() == times(factor)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (request({}, {"profile": "bike"}), "profiles 'car', 'bike': choose one with --key"),
        (request({"profile": "bike"}), "no matrix for the profile 'bike'.*--key"),
        (request({"speed_factor": 0}), "speed_factor must be a positive"),
        (request({"end_index": N}), "6 is no index"),
        ({"from_points": PLACES[:3], "to_points": PLACES[3:]}, "not the same places"),
        (elements(condition=7), "the condition '7'"),
    ],
)
def test_what_cannot_be_chosen_is_refused(save, value, cause):
    with pytest.raises(GpuhkError, match=cause):
        gpuhk.load(save(value))


def steps(tour, *fields, end=True):
    stops = [*tour, tour[0]] if end else tour
    found = [{"type": "job", "location_index": k, "location": PLACES[k]} for k in stops]
    found = [{name: step[name] for name in ("type", *fields)} for step in found]
    found[0]["type"], found[-1]["type"] = "start", "end" if end else "job"
    return {"steps": [*found[:2], {"type": "break"}, *found[2:]]}


def vroom(*routes):
    return {"code": 0, "unassigned": [], "routes": list(routes)}


def test_several_routes_are_noted_and_are_no_tour(save):
    reply = vroom(steps([0, 1, 2], "location"), steps([0, 3, 4], "location"))
    for value in (request({}, {}), reply):
        with pytest.warns(GpuhkWarning, match="it has 2 .*routes"):
            gpuhk.load(save(value))
    with pytest.raises(GpuhkError, match="2 routes, and a tour is one"):
        list(read_tours(save(reply), N))


MESSAGE = "The request names a place that lies too far from any road for us to reach it"


@pytest.mark.parametrize(
    "value",
    [
        {"code": "NoSegment", "message": MESSAGE},
        {"message": MESSAGE},
        {"message": MESSAGE, "hints": [{"message": "other", "point_index": 1}]},
        {"error": {"code": 6010, "message": MESSAGE}, "info": {"timestamp": 1}},
        {"error": MESSAGE},
        {"code": 3, "error": MESSAGE},
        {"error_code": 171, "error": MESSAGE, "status_code": 400, "status": "Bad Request"},
        {"status": "REQUEST_DENIED", "error_message": MESSAGE, "rows": [], "origin_addresses": []},
        [{"error": {"code": 400, "message": MESSAGE, "status": "INVALID_ARGUMENT"}}],
    ],
)
def test_a_services_error_is_quoted(save, value):
    for read in (gpuhk.load, lambda path: list(read_tours(path, N))):
        with pytest.raises(GpuhkError, match=f"the service reports .*'{MESSAGE}'"):
            read(save(value))


def test_a_message_beside_data_is_no_error_and_an_elements_is_quoted(save):
    assert gpuhk.load(save({"message": "done", "error": 0.5, "matrix": COSTS})).n == N
    with pytest.raises(GpuhkError, match=f"origin 1 and destination 2 .*{MESSAGE}"):
        gpuhk.load(save(elements(status={"code": 3, "message": MESSAGE})))


def osrm(tour, legs):
    places = [PLACES[k % N] for k in range(len(tour))]
    waypoints = [{"waypoint_index": tour.index(k), "location": x} for k, x in enumerate(places)]
    return {"code": "Ok", "waypoints": waypoints, "trips": [{"legs": [{}] * legs}]}


def valhalla(tour):
    return {"trip": {"locations": [address(k % N) | {"original_index": k} for k in tour]}}


def graphhopper(tour):
    kinds = ["start", *["service"] * (len(tour) - 2), "end"]
    activities = [{"type": x, "address": address(k)} for x, k in zip(kinds, tour, strict=True)]
    return {"status": "finished", "solution": {"routes": [{"activities": activities}]}}


REPLIES = {
    "OSRM": lambda t: osrm(t, N),
    "OSRM, back to a copy of the start": lambda t: osrm([*t, N], N),
    "VROOM": lambda t: vroom(steps(t, "location_index")),
    "VROOM with places": lambda t: vroom(steps(t, "location_index", "location")),
    "VROOM with two jobs at a place": lambda t: vroom(steps([0, *t[:3], *t[2:]], "location_index")),
    "Valhalla": lambda t: valhalla([*t, N]),
    "GraphHopper": lambda t: {"paths": [{"points_order": t}]},
    "Google": lambda t: {"status": "OK", "routes": [{"waypoint_order": [k - 1 for k in t[1:]]}]},
    "Google Routes": lambda t: {
        "routes": [{"optimizedIntermediateWaypointIndex": [k - 1 for k in t[1:]]}]
    },
}


@pytest.mark.parametrize("service", REPLIES)
@settings(max_examples=8)
@given(others=st.permutations(range(1, N)))
def test_a_reply_is_a_tour(save, service, others):
    tour = [0, *others]
    for instance in ({"code": "Ok", "durations": COSTS}, request()):
        found = lengths_in(save(instance, "table.json"), save(REPLIES[service](tour)))
        assert found == [driven(COSTS, tour)]


def test_replies_in_a_row_serve_a_data_set(save):
    tours = [TOUR, TOUR[::-1]]
    found = lengths_in(save([COSTS, times(2)], "set.json"), save([osrm(x, N) for x in tours]))
    assert found == [driven(COSTS, TOUR), driven(times(2), TOUR[::-1])]


@pytest.mark.parametrize(
    "reply",
    [
        osrm([2, 0, 4, 1, 5, 3], N - 1),
        vroom(steps([2, 0, 4, 1, 5, 3], "location_index", end=False)),
        valhalla([2, 0, 4, 1, 5, 3]),
    ],
)
def test_a_route_that_does_not_return_is_its_plain_order(save, reply):
    with pytest.warns(GpuhkWarning, match="does not return"):
        (found,) = measured_in(save(request(), "request.json"), save(reply))
    assert found.tours.tolist() == [[2, 0, 4, 1, 5, 3]]


def test_stops_are_found_by_their_coordinates(save, write):
    jobs = [{"id": k, "location": PLACES[k]} for k in (5, 4, 3, 2, 1, 1)]
    asked = save({"vehicles": [{"start": PLACES[0], "end": PLACES[0]}], "jobs": jobs}, "asked.json")
    table = write("lon,lat\n" + "".join(f"{x},{y}\n" for x, y in PLACES))
    expected = driven(matrix_of(gpuhk.load(table)), TOUR)
    visits = [0, 3, 1, 1, 5, 2, 4]
    for reply in (vroom(steps(visits, "location")), graphhopper([*visits, 0])):
        for instance in (asked, table):
            assert lengths_in(instance, save(reply)) == pytest.approx([expected])
        with pytest.raises(GpuhkError, match="only coordinates"):
            lengths_in(save(request(), "request.json"), save(reply))
        with pytest.raises(GpuhkError, match="no city at its stop"):
            lengths_in(save(np.add(PLACES, 0.01).tolist(), "other.json"), save(reply))


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (osrm(TOUR, N) | {"trips": [{}, {}]}, "2 trips"),
        (osrm([*TOUR[:3], N, *TOUR[3:]], N + 1), "7 stops, and table 6 cities"),
        (vroom(steps(TOUR[:-1], "location_index")), "misses city 4"),
        (vroom(steps(TOUR)), "no location"),
        ({"code": "Ok", "routes": [{"legs": []}], "waypoints": []}, "no order of its stops"),
    ],
)
def test_a_reply_that_is_no_tour(save, reply, cause):
    with pytest.raises(GpuhkError, match=rf"data\.json.*{cause}"):
        lengths_in(save(request(), "table.json"), save(reply))


SAMPLES = [*(x(TOUR) for x in REPLIES.values()), graphhopper(TOUR), request(), elements()]


@pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")
@settings(max_examples=400)
@given(data=damaged(list(map(json.dumps, SAMPLES))))
def test_only_gpuhk_errors_come_out(save, write, data):
    path, table = write(data), save(PLACES)
    for read in (gpuhk.load_all, lambda x: lengths_in(table, x)):
        try:
            assert read(path)
        except GpuhkError as error:
            assert "data" in str(error)

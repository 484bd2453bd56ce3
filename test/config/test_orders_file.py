"""Orders in a scenario and in a spreadsheet, and the journal in which a robot keeps them."""

import shutil
from pathlib import Path

import pytest

from dpda_ros.base.errors import InputError
from dpda_ros.config.journal import JOURNAL_FILE, page_text, read_journal
from dpda_ros.config.load import load_scenario
from dpda_ros.config.saved_state import DamagedState
from dpda_ros.floor.kinematics import Place
from dpda_ros.orders.members import FleetMember
from dpda_ros.orders.office import JournalPage
from dpda_ros.orders.order import Order
from dpda_ros.orders.record import OrderRecord, OrderStage

SHELF, DOCK = Place(1, 2), Place(3, 4, 1.5)
HEAD = (
    "agents: [ada]\nrobot: {radius: 0.2}\nplaces: {shelf 1: [1, 2], dock: [3, 4, 1.5], 7: [1, 2]}\n"
)
EXPECTED = (
    Order("007", SHELF, DOCK, 1.5, 0, 300, ("cold", "tall")),
    Order("=x", None, SHELF, at=5),
)


@pytest.fixture
def load(write):
    def loaded(orders="{file: orders.csv}", table=None):
        if table is not None:
            write("orders.csv", table if isinstance(table, bytes) else table.encode())
        return load_scenario(write("fleet.yaml", f"{HEAD}orders: {orders}\n"))

    return loaded


def test_a_list_gives_orders_by_their_time_with_ids_as_they_are_written(load):
    first = "{id: 007, pickup: 7, dropoff: dock, load: 1.5, due: 300, needs: [cold, tall]}"
    assert load(f"[{{id: =x, at: 5, dropoff: [1, 2]}}, {first}]").orders == EXPECTED


@pytest.mark.parametrize(
    "table",
    [
        'id,at,pickup,dropoff,load,due,needs\n007,,shelf 1,dock,1.5,300,"cold, tall"\n=x,5,,7,,,\n',
        "\ufeffMonday\r\n\r\nNeeds;Drop-off;Pick up;note;ID;Due (s);load;at\r\n"
        "cold,tall;dock;1 2;a, b;007;300;1,5;0\r\n;;;;;;;\r\n;[1,2];;;=x;;;5\r\n",
        "id\tpickup\tdropoff\tload\tdue\tneeds\tat\n007\t7\t(3, 4, 1.5)\t1.5\t300\tcold;tall\t\n"
        "=x\t\tshelf 1\t\t\t\t5".encode("utf-16"),
    ],
)
def test_a_table_may_have_any_delimiter_column_order_and_extra_columns(load, table):
    scenario = load(table=table)
    assert (scenario.orders, scenario.warnings) == (EXPECTED, ())


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("b,shelf 1,dok,,", "row 3: dropoff: there is no place 'dok'; did you mean 'dock'"),
        ("b,shelf 1,,,", "row 3: it has no dropoff"),
        ("b,shelf 1,dock,08:30,", "row 3: at must be a number of seconds, not '08:30'"),
        ("b,shelf 1,dock,-4,", "row 3: at must be at least 0"),
        ("b,shelf 1,dock,9,4", "row 3: it is due before it comes"),
        ("b,shelf 1,dock,1,5,9", "row 3 has 6 cells, and the header has 5"),
        ('b,shelf 1,dock,"1,500",', "row 3, column 4: '1,500' is ambiguous"),
        ('b,"shelf 1,dock,,\nc,7,dock,,', "row 3 has a stray quote"),
        ('b,"1,5",dock,,', "row 3: pickup: there is no place '1,5'"),
    ],
)
def test_a_bad_row_is_named(load, rows, cause):
    with pytest.raises(InputError) as raised:
        load(table=f"id,pickup,dropoff,at,due\na,7,dock,,\n{rows}\n")
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("pickup,dropoff,due time\n7,dock,5", "'due time' is left out; to use it, call it due"),
        ("pikup,dropoff\n7,dock", "no column pickup, so every order is a visit"),
        ("pickup,dropoff,load\n7,dock", "taken as empty, in row 2"),
        ("id,pickup,dropoff\na,7,dock\na,dock,7", "row 3: an earlier order has the id 'a'"),
    ],
)
def test_what_is_left_out_is_warned_of(load, table, warning):
    scenario = load(table=table)
    assert len(scenario.orders) == 1 and warning in " ".join(scenario.warnings)


def test_made_up_ids_never_meet_given_ones(load):
    orders = load("[{dropoff: dock}, {id: order_1, dropoff: dock}, {dropoff: dock}]").orders
    assert len({order.id for order in orders}) == 3


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        ("[{pickup: dock}]", "line 4: orders.0.: the key 'dropoff' is missing"),
        ("[{dropoff: dock, lod: 2}]", "did you mean 'load'"),
        ("[{dropoff: [1,5, 2]}]", "may be a decimal mark"),
        ("{file: none.csv}", "there is no file"),
    ],
)
def test_a_bad_entry_is_named(load, orders, cause):
    with pytest.raises(InputError, match=cause):
        load(orders)


OPEN = OrderRecord(EXPECTED[0], "ada", 4.0, is_queued=False, claims=(("ada", 1),))
CARRIED = OPEN.rewritten(stage=OrderStage.CARRIED, picked_up=9.5, stamp=9.5)
MEMBERS = (FleetMember("bob", 7.0, True, 2.0, ("cold",)),)
PAGES = [
    JournalPage(
        1, -1.0, (OPEN, OrderRecord(EXPECTED[1], "bob", 1.0, OrderStage.CANCELLED)), MEMBERS
    ),
    JournalPage(2, 2.0, (CARRIED,)),
]


def test_a_journal_of_format_1_is_read():
    folder = Path(__file__).parent / "state_format_1"
    assert read_journal(folder, "ada") == JournalPage(0, 2.0, (CARRIED,), MEMBERS)
    assert read_journal(folder, "bob") == JournalPage()


def test_a_power_cut_at_any_byte_loses_only_the_last_page(tmp_path):
    first, second = (page_text("ada", page).encode() for page in PAGES)
    for length in range(len(second)):
        (tmp_path / JOURNAL_FILE).write_bytes(first + second[:length])
        assert read_journal(tmp_path, "ada").records == PAGES[0].records


@pytest.mark.parametrize("change", [lambda text: text.replace("9.5", "9.6"), lambda text: ""])
def test_a_damaged_journal_is_refused(tmp_path, change):
    path = Path(shutil.copy(Path(__file__).parent / "state_format_1" / JOURNAL_FILE, tmp_path))
    path.write_text(change(path.read_text()))
    with pytest.raises(DamagedState):
        read_journal(tmp_path, "ada")

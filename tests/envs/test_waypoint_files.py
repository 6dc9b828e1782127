import numpy as np
import pytest

from safe_corridor_gym.envs import waypoint_files
from safe_corridor_gym.envs.waypoint_files import read_waypoints
from safe_corridor_gym.support.errors import InputError

BODY = "0,0.1,-0.25\n2.5,0.2,0\n10,-0.3,1e-3\n"
CLEAN = "t,x,y\n" + BODY
NUMBERED = "".join(f"{i},{row}\n" for i, row in enumerate(BODY.splitlines(), start=1))
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME_PATH = {
    "clean": CLEAN,
    "no header": BODY,
    "byte-order mark on a number": BODY.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows newlines": CLEAN.replace("\n", "\r\n"),
    "semicolons and decimal commas": GERMAN,
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "windows code page": GERMAN.replace("t;x;y", "Zeit;L\xe4nge;H\xf6he").encode("cp1252"),
    "separator hint": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quoted decimal commas": 't,x,y\n0,"0,1","-0,25"\n"2,5","0,2",0\n10,"-0,3","0,001"\n',
    "title": "Flight 3; hall B, 2024\n\n" + CLEAN,
    "padded title": "3D path;;\n;;\n" + GERMAN,
    "title without a header": "Survey flight\n" + BODY,
    "title with an open quote": '"Survey flight\n' + CLEAN,
    "row of units": "time,x,y\ns,m,m\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "comments": "# t x y\n" + BODY + "# end\n",
    "empty margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "row numbers": ",t,x,y\n" + "".join(f"{i},{r}\n" for i, r in enumerate(BODY.splitlines())),
    **{
        f"row numbers headed {name}": (f"{name},time,x,y\n" + NUMBERED).replace(",", separator)
        for name, separator in [("#", ","), ("# ", ";"), (" #", " "), ("Nr.", ","), ("idx", ",")]
    },
    "row numbers and a foreign time": "#,Zeit,x,y\n" + NUMBERED,
    "two families": "t,y1,x2\n" + BODY,
    "two families with underscores": "t,y_1,x_2\n" + BODY,
    "time last in a comment": "# x y t\n0.1 -0.25 0\n0.2 0 2.5\n-0.3 1e-3 10\n",
    "time last in words": "x,y,time in seconds\n0.1,-0.25,0\n0.2,0,2.5\n-0.3,1e-3,10\n",
    "a sentence of three words": "# position over time\n" + BODY,
    "a title with a duration": "Time aloft: 5 min\n" + BODY,
    "time last": "x,y,Time (s)\n0.1,-0.25,0\n0.2,0,2.5\n-0.3,1e-3,10\n",
    "y before x": "t,y,x\n0,-0.25,0.1\n2.5,0,0.2\n10,1e-3,-0.3\n",
    "remarks": "t,x,y,Notes\n" + BODY.replace("\n", ",take off\n", 1),
    "ruled header": "t,x,y\n-,-,-\n" + BODY,
    "typeset minus": CLEAN.replace("-", "\u2212"),
}

REFUSED = [
    ("t,x\n0,0\n\n2,1\n1,2\n", "row 5: time 1 does not come after 2 in row 4"),
    ("0,0\n1,1\n1,2\n", "row 3: time 1 does not come after 1"),
    ("t,x\n0,0\n1,\n2,1\n", "row 3, column 2: a gap"),
    ("t,x\n0,\n1,0\n2,1\n", "row 2, column 2: a gap"),
    ("t,x\n,0\n1,0\n2,1\n", "row 2, column 1: a gap"),
    ("t,x,y\n0,0\n1,0\n", "row 2, column 3: a gap"),
    ("t,x\nNaN,NaN\n1,0\n2,1\n", "row 2, column 1: a gap"),
    ("t,x\n0,0\n#N/A,1\n2,1\n", "row 3, column 1: a gap"),
    ("t,x\n0,0\n#REF!,1\n2,1\n", "row 3, column 1: '#REF!' is not"),
    ("O,0.5\n1,0\n2,1\n", "row 1, column 1: 'O' is not"),
    ("t,x\n0 s,1 m\n1 s,2 m\n", "row 2, column 1: '0 s' is not"),
    ("t,x\n0,0\n1,1\nTotal,1\n", "row 4, column 1: 'Total' is not"),
    ("t,x\n0,0\n1,inf\n", "row 3, column 2"),
    ("t,x\n0,0\n1,1e999\n", "row 3, column 2: '1e999' is beyond the limit"),
    ("t,x\n0,0,1\n1,0,2\n", "row 2 has 3 cells, but the header has 2"),
    ("t;x\n0;0,5\n1.000;0,25\n", "row 3 has '1.000' and row 2 has '0,5'"),
    ("t\tx\n0\t1\n1,000\t2\n", "row 3: '1,000' could hold"),
    ("time_ms,x\n0,0\n1000,1\n", "in 'ms'. Give them in seconds"),
    ("time,x\n[ms],[m]\n0,0\n1000,1\n", "Give them in seconds"),
    *[
        (f"{header}\n0,0\n1000,1\n", "Give them in seconds")
        for header in (
            *("time in ms,x", "timeMs,x", "x,timeMs", "TimeUS,x", "TIMEMS,x", "tMs,x", "ms,x"),
            *("Zeit [ms],x", "x,elapsed time (min)", "time (in hours),x", "t/\u00b5s,x"),
            *("# time_ms x", "# times in ms", "time,x\nin ms,in m"),
        )
    ],
    ("#,x,y\n1,0,0\n2,1,1\n", "no column is headed as the time"),
    ("t,time,x\n0,0,0\n1,1,1\n", "more than one column"),
    ("t,x\n0,0\n", "row 2 is the only waypoint"),
    ("t\n0\n1\n", "row 2 has one column"),
    ("t,x\n", "holds no waypoints"),
    ("", "holds no waypoints"),
    ("0," * 70 + "\n", "limit of 64 columns"),
]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "path.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_waypoints(path)

    return read


@pytest.mark.parametrize("name", SAME_PATH)
def test_every_way_of_saving_gives_the_same_path(read, name):
    times, positions = read(SAME_PATH[name])
    assert times.tolist() == [0, 2.5, 10]
    assert positions.tolist() == [[0.1, -0.25], [0.2, 0], [-0.3, 0.001]]


@pytest.mark.parametrize(("content", "cause"), REFUSED)
def test_a_refusal_names_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError) as caught:
        read(content)
    assert "path.csv" in str(caught.value)
    assert cause in str(caught.value)


def test_what_numpy_saves_comes_back_exactly(tmp_path):
    table = np.column_stack([np.arange(50) / 7, np.random.default_rng(0).normal(size=(50, 3))])
    np.savetxt(tmp_path / "path.txt", table, header="t x y z")
    assert np.array_equal(np.column_stack(read_waypoints(tmp_path / "path.txt")), table)


@pytest.mark.parametrize("header", ["t,x1,y1,x2,y2", "t,x_a,y_a,x_b,y_b", "t,x,y,x_rate,y_rate"])
def test_several_points_keep_the_order_of_the_file(read, header):
    assert read(f"{header}\n0,1,2,3,4\n1,5,6,7,8\n")[1].tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


def test_the_stated_number_of_waypoints_is_read_with_every_digit(tmp_path):
    table = np.column_stack([np.arange(50_000) / 7, np.linspace(-1, 1, 50_000)])
    np.savetxt(tmp_path / "path.txt", table, header="A title\nt x", comments="")
    assert np.array_equal(np.column_stack(read_waypoints(tmp_path / "path.txt")), table)


def test_limits_on_size_are_named(read):
    with pytest.raises(InputError, match="limit of 50,000 rows"):
        read("1,2\n" * (waypoint_files.MAX_ROWS + 1))
    with pytest.raises(InputError, match="limit of 32,000,000 bytes"):
        read(" " * (waypoint_files.MAX_BYTES + 1))

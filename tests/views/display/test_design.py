from raypso.api.result import findings_of
from raypso.views.display.design import best_tables, trade_offs
from tests.support import told


def test_margins_and_bounds():
    variables = {"low": [2, 4], "mid": [2, 4], "top": {"low": 0, "high": 3, "type": "int"}, "fixed": [1, 1]}
    limits = {
        "a": {"min": 60},
        "b": {"min": 0, "max": 10},
        "c": {"equals": 1, "tolerance": 0.5},
        "d": {"max": 1},
    }
    outputs = {"value": 0, "a": 55, "b": [3, 8], "c": 1.25, "d": 1}
    result = told(variables, [outputs], constraints=limits, x0={"low": 2, "mid": 3, "top": 3})
    _, margins, places, _ = best_tables(findings_of(result))
    assert [row.note for row in places.rows] == ["at its lower bound", "", "at its upper bound", ""]
    assert [(row.cells[3], row.note) for row in margins.rows] == [
        ("-5", "not met"),
        ("2", "met; 2 of 2 elements are met"),
        ("0.25", "met"),
        ("0", "met, at its limit"),
    ]


def test_a_front_has_its_vector_variables_and_few_digits():
    rows = [{"cost": 42017.123, "sag": 4.3816969e-6}, {"cost": 1.0, "sag": 1.0}]
    variables = {"w": {"low": 0, "high": 1, "size": 7}}
    settings = {"output": ["cost", "sag"], "units": {"sag": "m"}, "algorithm": "mopso"}
    result = findings_of(told(variables, rows, x0={"w": [1 / 3] * 7}, **settings))
    row = trade_offs(result.study, result.front).rows[1]
    assert row.cells == ["0", "42017", "4.3817 µm", f"[{'0.33333, ' * 6}…]"]


def test_a_result_in_a_notebook_keeps_users_text_as_text():
    variables = {"<img src=x>": {"low": 0, "high": 1, "unit": "<b>"}}
    shown = told(variables, [{"value": 1, "note": "<script>"}])._repr_html_()
    assert "&lt;img src=x&gt;" in shown and "&lt;script&gt;" in shown
    assert not any(tag in shown for tag in ("<img", "<b>", "<script"))
    assert "No design to report" in told(variables, [None])._repr_html_()

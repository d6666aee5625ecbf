import pytest

from raypso.errors import InputError
from raypso.text.table import read_table


def table(tmp_path, text, **options):
    (file := tmp_path / "out.csv").write_text(text)
    return {column.heading: list(column.cells) for column in read_table(file, ["V(OUT)"], **options).columns}


def test_a_comma_in_brackets_belongs_to_the_name(tmp_path):
    read = table(tmp_path, "TIME,V(A,B),V(OUT),{V(a,b)*2}\n0,1,2,3\nEnd of Xyce(TM) Simulation\n", exact=True)
    assert read == {"TIME": ["0"], "V(A,B)": ["1"], "V(OUT)": ["2"], "{V(a,b)*2}": ["3"]}


def test_a_short_row_is_padded_unless_a_program_wrote_it(tmp_path):
    assert table(tmp_path, "V(OUT),note\n1\n") == {"V(OUT)": ["1"], "note": [""]}
    with pytest.raises(InputError, match="line 2 has 1 cells, but the header has 2"):
        table(tmp_path, "V(OUT),note\n1\n", exact=True)


def test_spaces_may_separate_the_cells_and_stand_within_brackets(tmp_path):
    text = "Plot of V(OUT)\nIndex {V(A) - 1} V(OUT)\n0 0 1\n# a restart\n1 1 2\nEnd of Xyce(TM) Simulation\n"
    assert table(tmp_path, text) == {"Index": ["0", "1"], "{V(A) - 1}": ["0", "1"], "V(OUT)": ["1", "2"]}

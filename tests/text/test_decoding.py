import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raypso.errors import InputError
from raypso.text.decoding import UNDECODED, decode, printable, read_text

TEXT = "width;größe\n1;宽度\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_reads_the_same_in_any_form(encoding, mark, end):
    assert decode((mark + TEXT.replace("\n", end)).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    ("name", "code_page"), [("größe", "cp1252"), ("größe", "cp850"), ("ширина", "cp1251"), ("宽度", "gbk")]
)
def test_an_expected_name_settles_the_code_page(name, code_page):
    assert decode(f"x,{name}\n".encode(code_page), [name]) == f"x,{name}\n"


def test_bytes_that_the_names_do_not_settle_stay_undecoded():
    header, row = decode("größe\nè".encode("cp1252"), ["größe"]).split("\n")  # è is č in cp1250
    assert header == "größe"
    assert UNDECODED.fullmatch(row)


def test_a_stray_nul_does_not_make_text_utf16():
    assert decode(b"cost = 1\0\n") == "cost = 1\0\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"x" * 101, "limit"), (b"\x89PNG\0\0\1\2\xff\xfe", "not a text"), (b"PK\3\4", "workbook")],
)
def test_a_file_that_is_too_large_or_not_text_is_refused_by_name(tmp_path, data, cause):
    (tmp_path / "f.csv").write_bytes(data)
    with pytest.raises(InputError, match=rf"f\.csv.*{cause}"):
        read_text(tmp_path / "f.csv", 100)


@pytest.mark.parametrize(("make", "cause"), [(str, "not exist"), (os.mkdir, "folder"), (os.mkfifo, "pipe")])
def test_what_is_not_a_file_is_refused_without_blocking(tmp_path, make, cause):
    make(tmp_path / "f")
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f", 100)


@settings(derandomize=True, deadline=None)
@given(st.binary())
def test_any_bytes_give_text_that_can_be_shown(data):
    shown = printable(decode(data, ["größe"]))
    assert shown.encode().decode() == shown
    assert "\r" not in shown

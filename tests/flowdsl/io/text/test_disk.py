import gzip
import os

import pytest

from flowdsl import FlowdslWarning, InputError
from flowdsl.io.text.disk import load_text, write_atomically

TEXT = "NODES (\n  Köln\n)\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_way_of_saving_gives_the_same_text(saved, encoding, line_end, pack):
    assert load_text(saved(pack(TEXT.replace("\n", line_end).encode(encoding)))).text == TEXT


@pytest.mark.parametrize(("name", "page"), [("Köln", "cp1252"), ("Łódź", "cp1250"), ("Besançon", "cp1252")])
def test_a_code_page_that_is_evident_is_read_and_named(saved, name, page):
    with pytest.warns(FlowdslWarning, match=f"read with encoding='{page}'"):
        assert load_text(saved(f"from,to\n{name},b".encode(page))).text == f"from,to\n{name},b"


@pytest.mark.parametrize(
    "content",
    ["Москва".encode("cp1251"), "北京".encode("gbk"), "Köln".encode() + b" Z\xfcrich", "Köln".encode("cp850")],
)
def test_other_code_pages_are_not_guessed(saved, content):
    with pytest.raises(InputError, match=r"line 2: byte 0x.. is not valid utf-8"):
        load_text(saved(b"from,to\r" + content))


def test_xml_declares_its_encoding_unless_it_was_saved_again(saved):
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Москва</a>'
    assert load_text(saved(text.encode("cp1251"))).text == load_text(saved(text)).text == text


def test_accents_fences_and_control_characters(saved):
    assert load_text(saved("```csv\nKo\u0308ln\n```\n")).text == "\nKöln\n"
    with pytest.raises(InputError, match=r"line 4: the text holds the control character '.x00'"):
        load_text(saved(TEXT + "a name, padded\0"))


def test_an_ambiguous_code_page_shows_the_choices(saved):
    path = saved("a\nGenève".encode("cp1252"))
    with pytest.raises(InputError, match=r"sample, line 2: byte 0xe8 .*'Genève' in cp1252, 'Genčve' in cp1250"):
        load_text(path)
    assert load_text(path, "cp1252").text == "a\nGenève"
    with pytest.raises(InputError, match="'klingon' is not the name of a text encoding"):
        load_text(path, "klingon")


def test_a_byte_order_mark_overrides_the_encoding_given(saved):
    assert load_text(saved(TEXT.encode("utf-8-sig")), "cp1252").text == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-6], "truncated"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"),
        (b"\x00\x00\x01\x02", "binary"),
        (b"PK\x03\x04rest", "zip archive"),
    ],
)
def test_unreadable_content(saved, content, cause):
    with pytest.raises(InputError, match=f"sample: .*{cause}"):
        load_text(saved(content))


def test_unreadable_paths(saved, tmp_path):
    saved(TEXT, "polska.txt")
    with pytest.raises(InputError, match=r"no such file. Did you mean 'polska.txt'"):
        load_text(tmp_path / "polksa.txt")
    with pytest.raises(InputError, match="a directory"):
        load_text(tmp_path)
    with pytest.raises(InputError, match="expected the path of a file"):
        load_text(3)


def test_writing_gzips_by_suffix(tmp_path):
    write_atomically(tmp_path / "a.json", TEXT)
    write_atomically(tmp_path / "a.json.gz", TEXT)
    assert (tmp_path / "a.json").read_bytes() == gzip.decompress((tmp_path / "a.json.gz").read_bytes()) == TEXT.encode()


def test_a_failed_write_keeps_the_old_file(saved, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = saved("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")
def test_writing_keeps_links_and_permissions(saved, tmp_path):
    path, link = saved("old"), tmp_path / "link"
    path.chmod(0o600)
    link.symlink_to(path)
    write_atomically(link, "new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "new", 0o600)


def test_writing_into_a_missing_directory(tmp_path):
    with pytest.raises(InputError, match=r"there is no directory .*absent"):
        write_atomically(tmp_path / "absent" / "a.json", TEXT)

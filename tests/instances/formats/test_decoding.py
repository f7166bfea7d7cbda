import bz2
import gzip
import json
import lzma
import random

import pytest

from exactshop import InputError, read, read_schedule, write
from exactshop.instances.formats import disk
from exactshop.instances.formats.disk import decoded
from support.command_line import in_this_process
from support.typed_files import typed

WESTERN = "Fräse Säge Öl é Pièce Ñandú ÅÄÖ äöüß € Größe Çà M1 Œuvre µ °C ½ São Þór “x” Ébavurage"
OTHER = "日本語 旋盤 Токарный Фреза Łódź 😀 שלום ก Ω A ¤§¶ ★"
SHOP = "job;operation;machine;duration\nШкив;1;Фреза;5\n"
PLAN = "job;operation;machine;start;end\nШкив;1;Фреза;0;5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_short_tables_keep_their_names(encoding):
    draw = random.Random(1)
    for _ in range(150):
        names = draw.sample((WESTERN if encoding == "cp1252" else f"{WESTERN} {OTHER}").split(), draw.randint(1, 3))
        rows = [f"{draw.choice(names)},1,{draw.choice(names)},5" for _ in range(draw.choice([1, 2, 8]))]
        text = draw.choice(["\n", "\r\n", "\r"]).join(["job,operation,machine,duration", *rows])
        assert decoded(text.encode(encoding)) == text


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Токарный"), ("cp1253", "τόρνος"), ("shift_jis", "旋盤")])
def test_a_stated_encoding(tmp_path, encoding, name):
    typed(tmp_path, "operations.csv", f"job,operation,machine,duration\nA,1,{name},5\n".encode(encoding))
    assert read(tmp_path, encoding=encoding).machines[0].id == name
    with pytest.raises(InputError, match="--encoding"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("encoding", "message"), [("hex", "unknown encoding"), ("", "unknown"), ("ascii", "not ascii")]
)
def test_a_wrong_encoding(tmp_path, encoding, message):
    with pytest.raises(InputError, match=message):
        read(typed(tmp_path, "a.csv", SHOP), encoding=encoding)


def test_the_flag_holds_for_schedules_but_not_for_those_that_we_wrote(tmp_path):
    shop, plan = typed(tmp_path, "a.csv", SHOP.encode("cp1251")), typed(tmp_path, "b.csv", PLAN.encode("cp1251"))
    assert json.loads(in_this_process("check", shop, plan, "--encoding", "cp1251", "--json"))["valid"]
    write(read_schedule(plan, encoding="cp1251"), tmp_path / "c.csv")
    assert read_schedule(tmp_path / "c.csv", encoding="cp1251")[0].job == "Шкив"


@pytest.mark.parametrize(("module", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_compressed_files(tmp_path, monkeypatch, module, suffix):
    packed = module.compress(b"1 2\n1 1 2 5\n")  # fits two formats, so the inner extension counts
    assert read(typed(tmp_path, f"a.fjs.{suffix}", packed)) == read(typed(tmp_path, "a.fjs", "1 2\n1 1 2 5\n"))
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(typed(tmp_path, "cut", packed[:-9]))
    monkeypatch.setattr(disk, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked, the file is larger than the limit of 1,000"):
        read(typed(tmp_path, "large", module.compress(b" " * 1001)))

import datetime
import shutil
from dataclasses import replace
from typing import get_args

import pytest

from segmenter.base.errors import SegmenterError
from segmenter.report.views.lists import in_order, order_page, select_orders
from segmenter.report.views.query import OrderColumn, Query
from segmenter.store.folders import open_folder
from segmenter.store.stored import Stored


@pytest.mark.parametrize("since", [None, datetime.date(2024, 1, 5)])
@pytest.mark.parametrize("ascending", [False, True])
def test_a_page_is_a_slice_of_the_whole_sorted_list(out, ascending, since):
    stored = Stored.in_folder(open_folder(out), None)
    for sort in get_args(OrderColumn):
        query = Query(sort=sort, ascending=ascending, since=since, offset=10, limit=7)
        whole = in_order(select_orders(stored, query), query).collect()["id"]
        page = order_page(stored, query)
        assert page["total"] == len(whole) > 17
        assert page["rows"]["id"] == whole[10:17].to_list()


@pytest.mark.parametrize("symbols", [None, ["SIM1"], []])
def test_only_a_table_under_the_limit_is_kept_and_it_scans_the_same(out, tmp_path, symbols):
    shutil.copytree(out, folder := tmp_path / "out", symlinks=True)
    stored = Stored.open(folder)
    orders = stored.scan("orders", symbols).collect()
    keeping = replace(stored, rows_to_keep=stored.read("orders").height + 1)
    for table in ("orders", "order_fills"):
        keeping.scan(table).collect()
    shutil.rmtree(folder / "tables")

    assert keeping.scan("orders", symbols).collect().equals(orders)
    with pytest.raises(SegmenterError, match="is gone"):
        keeping.scan("order_fills", symbols)
